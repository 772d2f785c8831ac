"""Reads, trains, encodes and saves, then prints the times as JSON.

usage: peer.py FILE.bvecs THREADS FACTORY|Kmeans OUTPUT
"""
import json
import sys
import time

import faiss
import numpy as np
from sift import new_index, read_rows, seconds_for


def measure_kmeans(rows):
    kmeans = faiss.Kmeans(rows.shape[1], 256, niter=10, max_points_per_centroid=len(rows))
    train_seconds = seconds_for(lambda: kmeans.train(rows))
    encode_seconds = seconds_for(lambda: kmeans.assign(rows))
    error = float(kmeans.assign(rows)[0].mean())
    return {"trainSeconds": train_seconds, "encodeSeconds": encode_seconds, "meanSquaredError": error}


def measure_index(rows, factory, output):
    index = new_index(rows.shape[1], factory)
    train_seconds = seconds_for(lambda: index.train(rows))
    add_seconds = seconds_for(lambda: index.add(rows))
    faiss.write_index(index, output)
    saved_at = time.time()

    # Faiss has two ways to encode, and is credited with the quicker.
    encode_seconds = min(add_seconds, seconds_for(lambda: index.sa_encode(rows)))
    errors = (rows - index.sa_decode(index.sa_encode(rows))).astype(np.float64)
    return {
        "trainSeconds": train_seconds,
        "encodeSeconds": encode_seconds,
        "meanSquaredError": float((errors**2).sum() / len(rows)),
        "savedAt": saved_at,
    }


path, threads, factory, output = sys.argv[1:]
faiss.omp_set_num_threads(int(threads))
rows = read_rows(path)
print(json.dumps(measure_kmeans(rows) if factory == "Kmeans" else measure_index(rows, factory, output)))
