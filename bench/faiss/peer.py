"""Faiss with its default training, polysemous off.

usage: peer.py FILE.bvecs THREADS FACTORY OUTPUT
Reads, trains, encodes and saves, then prints the times as JSON.
"""
import json
import sys
import time

import faiss
import numpy as np


def read_rows(path):
    raw = np.fromfile(path, dtype=np.uint8)
    dimension = int(raw[:4].view(np.int32)[0])
    return raw.reshape(-1, 4 + dimension)[:, 4:].astype(np.float32)


def seconds_for(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


path, threads, factory, output = sys.argv[1:]
faiss.omp_set_num_threads(int(threads))
rows = read_rows(path)
index = faiss.index_factory(rows.shape[1], factory)
faiss.downcast_index(faiss.extract_index_ivf(index)).do_polysemous_training = False
train_seconds = seconds_for(lambda: index.train(rows))
add_seconds = seconds_for(lambda: index.add(rows))
faiss.write_index(index, output)
saved_at = time.time()

# Faiss has two ways to encode, and is credited with the quicker.
encode_seconds = min(add_seconds, seconds_for(lambda: index.sa_encode(rows)))
errors = (rows - index.sa_decode(index.sa_encode(rows))).astype(np.float64)
print(json.dumps({
    "trainSeconds": train_seconds,
    "encodeSeconds": encode_seconds,
    "meanSquaredError": float((errors**2).sum() / len(rows)),
    "savedAt": saved_at,
    "version": faiss.__version__,
}))
