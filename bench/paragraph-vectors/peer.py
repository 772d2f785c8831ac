"""gensim on the titles, and the scoring of anyone's vectors. Prints one line of JSON.

usage: peer.py train STORIES FOLDER EPOCHS | score STORIES FILE...
"""
import csv
import gzip
import json
import os
import re
import sys
import time

# These can force slow kernels on the BLAS that gensim calls.
for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(variable, None)

import numpy as np

DIMENSIONS = 100


def read_stories(path):
    with gzip.open(path, "rt", encoding="utf8", newline="") as file:
        return list(csv.DictReader(file))


def train(stories, folder, epochs):
    from gensim.models.doc2vec import Doc2Vec

    # corpus_file passes over empty lines, which would shift the tags.
    words = [re.findall("[a-z0-9]+", story["title"].lower()) or ["-"] for story in stories]
    order = np.random.default_rng(0).permutation(len(words))
    with open(f"{folder}/corpus.txt", "w") as file:
        file.writelines(" ".join(words[row]) + "\n" for row in order)

    start = time.perf_counter()
    model = Doc2Vec(corpus_file=f"{folder}/corpus.txt", dm=0, vector_size=DIMENSIONS, epochs=int(epochs), workers=2)
    trained = time.perf_counter()
    inferred = np.array([model.infer_vector(title) for title in words])
    end = time.perf_counter()
    model.dv.vectors[np.argsort(order)].tofile(f"{folder}/gensim.trained")
    inferred.tofile(f"{folder}/gensim.inferred")
    return {"train": trained - start, "infer": end - trained}


def score(stories, *files):
    """Test MSE of ln(score + 1) by 20 trees of depth 10. Each file has a vector for every story."""
    import xgboost

    forest = dict(num_parallel_tree=20, max_depth=10, eta=1, subsample=0.632, colsample_bynode=0.34, max_bin=32, reg_lambda=1e-5)
    labels = np.log1p([int(story["score"]) for story in stories])
    trains = np.array([int(story["id"]) % 10 < 7 for story in stories])
    errors = []
    for file in files:
        vectors = np.fromfile(file, np.float32).reshape(len(stories), DIMENSIONS)
        model = xgboost.train(forest, xgboost.QuantileDMatrix(vectors[trains], labels[trains], max_bin=32), 1)
        errors.append(float(np.mean((model.inplace_predict(vectors[~trains]) - labels[~trains]) ** 2)))
    return errors


command, path, *rest = sys.argv[1:]
print(json.dumps({"train": train, "score": score}[command](read_stories(path), *rest)))
