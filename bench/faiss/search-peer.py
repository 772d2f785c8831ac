"""Prints, as JSON, an index's size, and its recall and speed on one thread at rising nprobe.

usage: search-peer.py FILE.bvecs SIFT_FOLDER FACTORY INDEX_FILE REPEATS
The index is trained unless its file exists.
"""
import json
import os
import statistics
import sys

import faiss
import numpy as np
from sift import new_index, read_rows, seconds_for

path, folder, factory, index_file, repeats = sys.argv[1:]
if not os.path.exists(index_file):
    rows = read_rows(path)
    index = new_index(rows.shape[1], factory)
    index.train(rows)
    index.add(rows)
    faiss.write_index(index, index_file)

index = faiss.read_index(index_file)
queries = read_rows(f"{folder}/query.bvecs")
nearest = np.fromfile(f"{folder}/groundtruth.ivecs", dtype=np.int32).reshape(len(queries), -1)[:, 1:2]
faiss.omp_set_num_threads(1)
inverted = faiss.extract_index_ivf(index)
points = []
for doubling in range(7):
    inverted.nprobe = 2**doubling * (4 if "IMI" in factory else 1)
    recall = float((index.search(queries, 10)[1] == nearest).any(axis=1).mean())
    seconds = statistics.median(seconds_for(lambda: index.search(queries, 10)) for _ in range(int(repeats)))
    points.append({"recall": recall, "queriesPerSecond": len(queries) / seconds})
index.reset()
print(json.dumps({"points": points, "modelBytes": len(faiss.serialize_index(index))}))
