"""Writes a data set's training rows as LIBSVM, with classes from 0, unless the file is there already."""

import gzip
import os
import sys

import numpy as np
from sklearn.datasets import dump_svmlight_file, load_svmlight_file
from sklearn.preprocessing import minmax_scale


def mnist(data):
    def read(name, header):
        with gzip.open(f"{data}/mnist/train-{name}-ubyte.gz") as file:
            return np.frombuffer(file.read(), np.uint8, offset=header)

    return read("images-idx3", 16).reshape(-1, 784) / 255, read("labels-idx1", 8)


def a9a(data):
    rows, labels = load_svmlight_file(f"{data}/libsvm/a9a.gz")
    return rows.toarray(), labels > 0


def covtype(data):
    table = np.loadtxt(f"{data}/covtype/covtype.20k.csv.gz", delimiter=",")
    table = table[np.arange(len(table)) % 5 < 3]
    return minmax_scale(table[:, :-1]), table[:, -1] == 2


name, data, path = sys.argv[1:]
if not os.path.exists(path):
    rows, labels = {"mnist": mnist, "a9a": a9a, "covtype": covtype}[name](data)
    dump_svmlight_file(rows.round(6), labels.astype(int), f"{path}.partial", zero_based=False)
    os.rename(f"{path}.partial", path)
