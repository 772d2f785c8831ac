"""Builds PyTorch's twin of a list of Covey's layers."""
from collections import OrderedDict

import torch
from torch import nn

PLAIN = {
    'relu': nn.ReLU, 'elu': nn.ELU, 'gelu': nn.GELU, 'silu': nn.SiLU, 'sigmoid': nn.Sigmoid, 'tanh': nn.Tanh,
    'flatten': nn.Flatten, 'softmax': lambda: nn.Softmax(1), 'logSoftmax': lambda: nn.LogSoftmax(1),
}


def layer_of(kind, settings, sample):
    get = settings.get
    if kind == 'linear':
        return nn.Linear(sample.shape[1], get('out'), get('bias', True))
    if kind == 'conv2d':
        return nn.Conv2d(sample.shape[1], get('out'), get('kernel'), get('stride', 1), get('padding', 0), bias=get('bias', True))
    if kind in ('maxPool2d', 'avgPool2d'):
        return (nn.MaxPool2d if kind == 'maxPool2d' else nn.AvgPool2d)(get('kernel'), get('stride'), get('padding', 0))
    if kind == 'batchNorm':
        norm = nn.BatchNorm2d if sample.dim() == 4 else nn.BatchNorm1d
        return norm(sample.shape[1], get('epsilon', 1e-5), get('momentum', 0.1))
    if kind in ('dropout', 'dropout2d'):
        return (nn.Dropout if kind == 'dropout' else nn.Dropout2d)(get('rate', 0.5))
    if kind == 'embedding':
        return nn.Embedding(get('count'), get('dimensions'), get('paddingIndex'))
    if kind == 'leakyRelu':
        return nn.LeakyReLU(get('slope', 0.01))
    return PLAIN[kind]()


def network_of(layers, sample):
    """`sample` is a batch of inputs, from which the sizes are inferred."""
    modules = OrderedDict()
    for position, layer in enumerate(layers):
        [(kind, settings)] = layer.items()
        module = modules[settings.get('name', str(position))] = layer_of(kind, settings, sample).eval()
        with torch.no_grad():
            sample = module(sample)
    return nn.Sequential(modules).train()
