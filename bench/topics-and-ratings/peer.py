"""Trains tomotopy or Spark ALS on two cores, and prints a JSON list of its times and held-out scores."""

import gzip
import json
import os
import statistics
import sys
import time

import numpy as np

ALPHA, BETA = 0.1, 0.01
SWEEPS = (50, 200)
SPARK_ROUNDS, SPARK_WARM_UP_ROUNDS = 6, 3


def read_documents(path):
    """Each document as its tokens, by ascending word."""
    documents = {}
    for document, word, count in np.loadtxt(path, skiprows=3, dtype=int).tolist():
        documents.setdefault(document, []).extend([word] * count)
    return [sorted(tokens) for _, tokens in sorted(documents.items())]


def perplexity(topics, columns, documents):
    total = count = 0
    for tokens in documents:
        known = [columns[word] for word in tokens if word in columns]
        observed, scored = topics[:, known[0::2]], topics[:, known[1::2]]
        mixture = np.full(len(topics), 1 / len(topics))
        for _ in range(100):
            mixture = ALPHA + mixture * (observed @ (1 / (mixture @ observed)))
            mixture /= mixture.sum()
        total += np.log(mixture @ scored).sum()
        count += scored.shape[1]
    return float(np.exp(-total / count))


def run_tomotopy(path, topic_count):
    import tomotopy

    documents = read_documents(path)
    for workers in (1, 2):
        model = tomotopy.LDAModel(k=int(topic_count), alpha=ALPHA, eta=BETA, seed=1)
        model.optim_interval = 0
        for index, tokens in enumerate(documents):
            if index % 10:
                model.add_doc([str(word) for word in tokens])
        seconds = 0
        for sweeps in SWEEPS:
            start = time.perf_counter()
            model.train(sweeps - model.global_step, workers=workers)
            seconds += time.perf_counter() - start
            topics = np.array([model.get_topic_word_dist(topic) for topic in range(model.k)], dtype=float)
            columns = {int(word): column for column, word in enumerate(model.used_vocabs)}
            score = perplexity(topics, columns, documents[::10])
            yield {"peer": f"tomotopy, {sweeps} sweeps, {workers} workers", "seconds": seconds, "score": score}


def run_spark(path):
    from pyspark.ml.recommendation import ALS
    from pyspark.sql import SparkSession

    os.environ["PYSPARK_PYTHON"] = sys.executable
    with gzip.open(path, "rt") as lines:
        rows = [line.split(",") for line in list(lines)[1:]]
    rows = [(int(user), int(item), float(rating)) for user, item, rating, _ in rows]
    training = [row for index, row in enumerate(rows) if index % 10]
    mean = statistics.fmean(rating for _, _, rating in training)
    settings = {"spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1", "spark.sql.shuffle.partitions": "2"}
    spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    table = spark.createDataFrame(training, "user int, item int, rating float").cache()
    table.count()

    # Ten blocks is Spark's default; one for each core is faster.
    for blocks in (10, 2):
        als = ALS(rank=10, maxIter=10, regParam=0.15, numUserBlocks=blocks, numItemBlocks=blocks, seed=1)
        seconds = []
        for _ in range(SPARK_ROUNDS):
            start = time.perf_counter()
            model = als.fit(table)
            seconds.append(time.perf_counter() - start)
        users, items = (dict(factors.collect()) for factors in (model.userFactors, model.itemFactors))
        errors = [
            rating - (np.dot(users[user], items[item]) if user in users and item in items else mean)
            for user, item, rating in rows[::10]
        ]
        yield {
            "peer": f"Spark ALS, {blocks} blocks",
            "seconds": statistics.median(seconds[SPARK_WARM_UP_ROUNDS:]),
            "score": float(np.sqrt(np.mean(np.square(errors)))),
        }


print(json.dumps(list({"tomotopy": run_tomotopy, "spark": run_spark}[sys.argv[1]](*sys.argv[2:]))))
