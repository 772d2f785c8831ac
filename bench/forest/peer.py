"""Grows one peer's forest on a folder of title vectors, and prints its seconds, test MSE and rate of prediction."""

import json
import sys
import tempfile
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

TREES, DEPTH, BINS, FEATURES_PER_NODE, THREADS = 20, 10, 32, 34, 2
# Boosting libraries draw rows without replacement. A bootstrap holds this share of them.
DISTINCT_SHARE = 0.632

peer, folder = sys.argv[1:]
table = pq.read_table(folder)
vectors = table["vector"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
scores = np.log(table["score"].to_numpy() + 1)
is_training = table["id"].cast(pa.int64()).to_numpy() % 10 < 7
rows, labels, test_rows = vectors[is_training], scores[is_training], vectors[~is_training]
feature_share = FEATURES_PER_NODE / rows.shape[1]


def timed(work, rounds=1):
    """The last result, and the median of the seconds."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, float(np.median(times))


def xgboost():
    import xgboost as xgb

    settings = {
        "num_parallel_tree": TREES,
        "max_depth": DEPTH,
        "max_bin": BINS,
        "colsample_bynode": feature_share,
        "subsample": DISTINCT_SHARE,
        "eta": 1,
        "lambda": 1e-5,
        "nthread": THREADS,
    }
    model, seconds = timed(
        lambda: xgb.train(settings, xgb.QuantileDMatrix(rows, labels, max_bin=BINS, nthread=THREADS), 1), rounds=3
    )
    model.set_param("nthread", 1)
    return seconds, *timed(lambda: model.inplace_predict(test_rows))


def lightgbm():
    import lightgbm as lgb

    settings = {
        "boosting": "rf",
        "max_depth": DEPTH,
        "num_leaves": 2**DEPTH,
        "max_bin": BINS,
        "feature_fraction_bynode": feature_share,
        "bagging_fraction": DISTINCT_SHARE,
        "bagging_freq": 1,
        "num_threads": THREADS,
        "verbose": -1,
    }
    model, seconds = timed(lambda: lgb.train(settings, lgb.Dataset(rows, labels), TREES), rounds=3)
    return seconds, *timed(lambda: model.predict(test_rows, num_threads=1))


def scikit_learn():
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(TREES, max_depth=DEPTH, max_features=FEATURES_PER_NODE, n_jobs=THREADS, random_state=0)
    model, seconds = timed(lambda: forest.fit(rows, labels))
    model.set_params(n_jobs=1)
    return seconds, *timed(lambda: model.predict(test_rows))


def spark():
    from pyspark.ml.functions import array_to_vector
    from pyspark.ml.regression import RandomForestRegressor
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master(f"local[{THREADS}]").config("spark.driver.memory", "6g")
    session = builder.config("spark.ui.enabled", "false").config("spark.driver.host", "127.0.0.1").getOrCreate()
    with tempfile.NamedTemporaryFile(suffix=".parquet") as file:
        columns = {"vector": table["vector"], "label": scores, "training": is_training}
        pq.write_table(pa.table(columns), file.name)
        frame = session.read.parquet(file.name).withColumn("features", array_to_vector("vector")).drop("vector")
        training = frame.where("training").repartition(THREADS).cache()
        # With the default of 256 MB, the deepest levels would take more than one pass.
        shared = {"maxMemoryInMB": 1024, "maxBins": BINS, "featureSubsetStrategy": str(FEATURES_PER_NODE)}
        # This fills the cache, and has the JVM compile the code.
        RandomForestRegressor(numTrees=2, maxDepth=5, **shared).fit(training)
        model, seconds = timed(lambda: RandomForestRegressor(numTrees=TREES, maxDepth=DEPTH, **shared).fit(training))
        predicted = model.transform(frame.where("not training")).select("prediction").collect()
    return seconds, np.array([row.prediction for row in predicted]), None


peers = {"xgboost": xgboost, "lightgbm": lightgbm, "scikit-learn": scikit_learn, "spark": spark}
# Spark's predictions are not timed: they run on two threads, and end in a transfer to Python.
seconds, predictions, prediction_seconds = peers[peer]()
mse = float(np.mean((predictions - scores[~is_training]) ** 2))
rate = prediction_seconds and len(test_rows) / prediction_seconds
print(json.dumps({"seconds": seconds, "mse": mse, "rowsPerSecond": rate}))
