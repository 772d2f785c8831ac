"""What the scripts that run Faiss share."""
import time

import faiss
import numpy as np


def read_rows(path):
    raw = np.fromfile(path, dtype=np.uint8)
    dimension = int(raw[:4].view(np.int32)[0])
    return raw.reshape(-1, 4 + dimension)[:, 4:].astype(np.float32)


def new_index(dimension, factory):
    """With its default training, but not polysemous, which takes long and which these searches would not use."""
    index = faiss.index_factory(dimension, factory)
    inverted = faiss.downcast_index(faiss.extract_index_ivf(index))
    if isinstance(inverted, faiss.IndexIVFPQ):
        inverted.do_polysemous_training = False
    return index


def seconds_for(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
