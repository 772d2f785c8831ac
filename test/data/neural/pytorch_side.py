"""What real PyTorch and onnxruntime make of the cases in a folder. pytorch.test.ts compares."""
import json
import os
import sys

os.environ['ORT_DISABLE_TELEMETRY'] = '1'
import onnx
import onnxruntime
import torch
from safetensors.torch import load_file, save_file
from torch.nn import functional
from torch.optim import lr_scheduler

from torch_networks import network_of


def inputs_of(case, values):
    is_embedded = 'embedding' in case['layers'][0]
    return values.long() if is_embedded else values.reshape(len(values), *case.get('inputShape', [-1]))


def optimizer_of(spec, parameters):
    [(kind, settings)] = spec.items()
    common = {'lr': settings['stepSize'], 'weight_decay': settings.get('l2', settings.get('weightDecay', 0))}
    if kind == 'sgd':
        return torch.optim.SGD(parameters, momentum=settings.get('momentum', 0), **common)
    betas = settings.get('beta1', 0.9), settings.get('beta2', 0.999)
    return (torch.optim.Adam if kind == 'adam' else torch.optim.AdamW)(parameters, betas=betas, **common)


def schedule_of(case, optimizer, steps_per_epoch):
    [(kind, settings)] = case.get('schedule', {'none': {}}).items()
    if kind == 'cosine':
        return lr_scheduler.CosineAnnealingLR(optimizer, case['steps'])
    if kind == 'linear':
        return lr_scheduler.LinearLR(optimizer, 1.0, 0.0, case['steps'])
    return lr_scheduler.StepLR(optimizer, steps_per_epoch, settings.get('factor', 1))


def loss_of(case, outputs, rows, labels):
    if case['loss'] == 'crossEntropy':
        return functional.cross_entropy(outputs, labels.long())
    targets = rows if labels is None else labels[:, None]
    loss = functional.mse_loss if case['loss'] == 'mse' else functional.binary_cross_entropy
    return loss(outputs.flatten(1), targets)


def train(case, rows, labels, folder):
    network = network_of(case['layers'], inputs_of(case, rows))
    save_file({f'module.{name}': tensor for name, tensor in network.state_dict().items()}, f'{folder}/start.safetensors')
    optimizer = optimizer_of(case['optimizer'], network.parameters())
    batches = torch.arange(len(rows)).split(case['batchSize'])
    schedule = schedule_of(case, optimizer, len(batches))
    for step in range(case['steps']):
        batch = batches[step % len(batches)]
        optimizer.zero_grad()
        outputs = network(inputs_of(case, rows[batch]))
        loss_of(case, outputs, rows[batch], None if labels is None else labels[batch]).backward()
        optimizer.step()
        schedule.step()
    save_file(network.state_dict(), f'{folder}/end.safetensors')
    for name, dtype in [('half', torch.float16), ('brain', torch.bfloat16)]:
        save_file({key: tensor.to(dtype) for key, tensor in network.state_dict().items()}, f'{folder}/{name}.safetensors')
    return network.eval()(inputs_of(case, rows)).flatten().tolist()


def apply_ours(case, rows, folder):
    with open(f'{folder}/network.json') as file:
        scale = json.load(file)['scale']
    is_list = isinstance(scale, dict)
    scaled = (rows - torch.tensor(scale['centres'])) * torch.tensor(scale['multipliers']) if is_list else rows * scale
    network = network_of(case['layers'], inputs_of(case, rows)).eval()
    network.load_state_dict(load_file(f'{folder}/model.safetensors'), strict=True)
    onnx.checker.check_model(f'{folder}/model.onnx', full_check=True)
    session = onnxruntime.InferenceSession(f'{folder}/model.onnx')
    outputs = session.run(None, {'input': rows.numpy()})
    return {
        'torch': network(inputs_of(case, scaled)).flatten().tolist(),
        'firstLayer': network[0](inputs_of(case, scaled)).flatten().tolist(),
        'onnx': {port.name: values.flatten().tolist() for port, values in zip(session.get_outputs(), outputs)},
    }


def answer(folder):
    with open(f'{folder}/case.json') as file:
        case = json.load(file)
    rows = torch.tensor(case['rows'], dtype=torch.float32)
    labels = torch.tensor(case['labels'], dtype=torch.float32) if 'labels' in case else None
    torch.manual_seed(0)
    return {'trained': train(case, rows, labels, folder), **apply_ours(case, rows, folder)}


def main():
    torch.set_num_threads(1)
    print(json.dumps([answer(folder) for folder in sys.argv[1:]]))
