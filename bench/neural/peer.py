"""PyTorch on two cores: tries each layout briefly, then trains in the fastest. Prints one JSON object.

usage: python peer.py MNIST_FOLDER SETTINGS_JSON
"""
import gzip
import json
import os
import sys
import tempfile
import time

import numpy
import torch
import torch.distributed as distributed
from torch.nn.parallel import DistributedDataParallel

sys.dont_write_bytecode = True
sys.path.append(os.path.join(os.path.dirname(__file__), '../../test/support'))
from torch_networks import network_of

CORES = 2
TRIAL_SECONDS = 1
PREDICTION_BATCHES = [16, 64, 256, 2048]

folder, settings = sys.argv[1], json.loads(sys.argv[2])
shape = settings.get('inputShape', [784])
formats = ['contiguous_format', 'channels_last'] if len(shape) == 3 else ['contiguous_format']


def read(name):
    def values(kind, header):
        with gzip.open(f'{folder}/{name}-{kind}-ubyte.gz') as file:
            return numpy.frombuffer(file.read(), numpy.uint8, offset=header)
    images = values('images-idx3', 16).astype(numpy.float32) / 255
    return torch.from_numpy(images.reshape(-1, *shape)), torch.from_numpy(values('labels-idx1', 8).astype(numpy.int64))


def new_network(memory_format):
    torch.manual_seed(0)
    network = network_of(settings['layers'], train_images[:2])
    return network.to(memory_format=torch.channels_last) if memory_format == 'channels_last' else network


def trainer(network, rank, processes):
    """Gives a function that takes some steps, and gives the rows trained each second."""
    model = DistributedDataParallel(network, gradient_as_bucket_view=True) if processes > 1 else network
    optimizer = torch.optim.Adam(model.parameters(), lr=0.001, fused=True)

    def train(steps=None):
        start = time.perf_counter()
        batches = torch.randperm(len(train_labels), generator=order).split(settings['batchSize'])[:steps]
        for batch in batches:
            own = batch[rank::processes]
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(model(train_images[own]), train_labels[own]).backward()
            optimizer.step()
        return sum(map(len, batches)) / (time.perf_counter() - start)
    order = torch.Generator().manual_seed(0)
    return train


def agreed(value, processes):
    """The lowest of the processes' values."""
    values = torch.tensor([float(value)])
    if processes > 1:
        distributed.all_reduce(values, distributed.ReduceOp.MIN)
    return values.item()


def prediction_rate(network, batch_size, processes):
    def predict():
        for batch in test_images[:4096].split(batch_size):
            network(batch).softmax(1).argmax(1)
    with torch.inference_mode():
        for _ in range(3):
            network(test_images[:batch_size])
        agreed(0, processes)
        start, rounds = time.perf_counter(), 0
        while time.perf_counter() - start < TRIAL_SECONDS / 2:
            predict()
            rounds += 1
    return processes * agreed(4096 * rounds / (time.perf_counter() - start), processes)


def try_layouts(rank, processes):
    trials = {'training': [], 'prediction': []}
    for memory_format in formats:
        network = new_network(memory_format)
        train = trainer(network, rank, processes)
        train(3)
        steps = int(agreed(train(3), processes) * TRIAL_SECONDS / settings['batchSize']) + 1
        layout = {'processes': processes, 'format': memory_format}
        trials['training'].append({**layout, 'rate': train(steps)})
        for batch in PREDICTION_BATCHES:
            trials['prediction'].append({**layout, 'batch': batch, 'rate': prediction_rate(network.eval(), batch, processes)})
    return trials


def try_compiled(rank, processes, memory_format, batch):
    network = torch.compile(new_network(memory_format).eval(), dynamic=False, options={'freezing': True})
    return prediction_rate(network, batch, processes)


def train_fully(rank, processes, memory_format):
    trainer(new_network(memory_format), rank, processes)(3)
    network = new_network(memory_format)
    train = trainer(network, rank, processes)
    rate = settings['epochs'] / sum(1 / train() for _ in range(settings['epochs']))
    with torch.inference_mode():
        predictions = torch.cat([network.eval()(batch).argmax(1) for batch in test_images.split(256)])
    return {'rate': rate, 'accuracy': (predictions == test_labels).float().mean().item()}


def on_processes(processes, work, *arguments):
    """The cores are shared out among forked processes. Gives the first one's answer."""
    answers = torch.multiprocessing.get_context('fork').SimpleQueue()

    def run(rank, meeting):
        torch.set_num_threads(CORES // processes)
        if processes > 1:
            distributed.init_process_group('gloo', f'file://{meeting}/place', rank=rank, world_size=processes)
        answer = work(rank, processes, *arguments)
        agreed(0, processes)
        if rank == 0:
            answers.put(answer)
    with tempfile.TemporaryDirectory() as meeting:
        torch.multiprocessing.start_processes(run, (meeting,), processes, start_method='fork')
    return answers.get()


os.environ.setdefault('GLOO_SOCKET_IFNAME', 'lo')
(train_images, train_labels), (test_images, test_labels) = read('train'), read('t10k')
tried = [on_processes(processes, try_layouts) for processes in (1, CORES)]
trials = {kind: sorted((trial for some in tried for trial in some[kind]), key=lambda trial: -trial['rate']) for kind in tried[0]}
eager = trials['prediction'][0]
compiled_rate = on_processes(eager['processes'], try_compiled, eager['format'], eager['batch'])
trials['prediction'].append({**eager, 'compiled': True, 'rate': compiled_rate})
trials['prediction'].sort(key=lambda trial: -trial['rate'])
fastest = trials['training'][0]
print(json.dumps({**trials, 'trained': on_processes(fastest['processes'], train_fully, fastest['format'])}))
