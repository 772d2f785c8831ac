"""Runs one peer on a LIBSVM file, and prints the seconds and the mean training loss of each of its runs."""

import json
import os
import sys
import tempfile
import time

# These can force slow kernels on numpy's BLAS.
for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(variable, None)

import numpy as np
from scipy.special import log_expit, logsumexp
from sklearn.datasets import load_svmlight_file

peer, path = sys.argv[1:]
rows, labels = load_svmlight_file(path)
labels = labels.astype(int)


def timed(name, train, margins_of):
    start = time.perf_counter()
    model = train()
    seconds = time.perf_counter() - start
    margins = margins_of(model).reshape(len(labels), -1)
    if margins.shape[1] == 1:
        margins = np.hstack([np.zeros_like(margins), margins])
    loss = np.mean(logsumexp(margins, axis=1) - margins[np.arange(len(labels)), labels])
    return {"peer": name, "seconds": seconds, "loss": float(loss)}


def start_spark():
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local[2]").config("spark.driver.memory", "6g")
    return builder.config("spark.ui.enabled", "false").config("spark.driver.host", "127.0.0.1").getOrCreate()


def spark_lbfgs():
    from pyspark.ml.classification import LogisticRegression

    frame = start_spark().read.format("libsvm").option("numFeatures", rows.shape[1]).load(path)
    frame = frame.repartition(2).cache()

    def train(iterations):
        return LogisticRegression(maxIter=iterations, tol=0).fit(frame)

    def margins_of(model):
        return rows @ model.coefficientMatrix.toArray().T + model.interceptVector.toArray()

    train(5)
    return [timed(f"Spark L-BFGS, {count} iterations", lambda: train(count), margins_of) for count in (10, 50)]


def spark_sgd():
    context = start_spark().sparkContext
    # The rows stay in the JVM, as they would for a Scala program.
    mllib = context._jvm.org.apache.spark.mllib
    points = mllib.util.MLUtils.loadLibSVMFile(context._jsc.sc(), path, rows.shape[1], 2).toJavaRDD().cache()
    zeros = mllib.linalg.Vectors.zeros(rows.shape[1])
    api = mllib.api.python.PythonMLLibAPI()

    def train(iterations):
        step, share_per_batch, penalty, tolerance = 10.0, 1.0, 0.0, 0.0
        # The call uncaches what it is given, so it gets a view and the parsed rows stay in memory.
        view = points.coalesce(2)
        return api.trainLogisticRegressionModelWithSGD(
            view, iterations, step, share_per_batch, zeros, penalty, None, True, False, tolerance
        )

    def margins_of(model):
        return rows @ np.array(list(model[0].toArray())) + model[1]

    train(50)
    return [timed("Spark SGD, 100 iterations", lambda: train(100), margins_of)]


def scikit_learn():
    from sklearn.linear_model import LogisticRegression

    runs = []
    for layout, matrix in (("sparse", rows.astype(np.float32)), ("dense", rows.astype(np.float32).toarray())):
        model = LogisticRegression(C=np.inf, max_iter=50, tol=0)
        name = f"scikit-learn L-BFGS, 50 iterations, {layout}"
        runs.append(timed(name, lambda: model.fit(matrix, labels), lambda fitted: fitted.decision_function(matrix)))
    return runs


def vowpal_wabbit():
    from vowpalwabbit import Workspace

    def run(options):
        Workspace(f"--quiet --holdout_off --cache_file {folder}/cache {options}").finish()

    def margins_of(_):
        run(f"--testonly --passes 1 --initial_regressor {folder}/model --raw_predictions {folder}/margins")
        with open(f"{folder}/margins") as file:
            scores = np.array([[float(field.split(":")[1]) for field in line.split()] for line in file])
        # Its probabilities are each class's sigmoid, divided by their sum.
        return log_expit(scores)

    with tempfile.TemporaryDirectory() as folder:
        with open(path) as source, open(f"{folder}/rows", "w") as target:
            for line in source:
                label, features = line.split(" ", 1)
                target.write(f"{int(label) + 1} | {features}")
        learner = f"--oaa {labels.max() + 1} --loss_function logistic --final_regressor {folder}/model"
        # The first run parses the text into the cache, which later ones read from memory.
        run(f"--data {folder}/rows {learner}")
        return [timed("Vowpal Wabbit, 10 passes", lambda: run(f"{learner} --passes 10"), margins_of)]


peers = {
    "spark-lbfgs": spark_lbfgs,
    "spark-sgd": spark_sgd,
    "scikit-learn": scikit_learn,
    "vowpal-wabbit": vowpal_wabbit,
}
print(json.dumps(peers[peer]()))
