"""Trains a classifier of handwritten digits with DistributedDataParallel.

It is an ordinary script for torchrun or plain python. Only report() is there for Covey.
"""

import argparse
import gzip
import json
import os
from pathlib import Path

import numpy
import torch
from torch import distributed, nn
from torch.nn.parallel import DistributedDataParallel

PIXELS = 28 * 28


class Classifier(nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(PIXELS, 128), nn.ReLU(), nn.Linear(128, 10))

    def forward(self, pixels):
        # Scaling is part of the model, so that the exported one takes rows as they are stored.
        return self.layers(pixels / 255)


def report(**figures):
    with open(os.environ.get("COVEY_PROGRESS_FILE", os.devnull), "a") as file:
        print(json.dumps(figures), file=file)


def read_digits(folder):
    def read(pattern, header_bytes):
        content = gzip.decompress(next(folder.glob(pattern)).read_bytes())
        return torch.tensor(numpy.frombuffer(content, numpy.uint8, offset=header_bytes))

    return read("*images*", 16).view(-1, PIXELS), read("*labels*", 8).long()


def own_batches(rows, epoch, batch_size):
    """This rank's share of each batch. All ranks shuffle alike, and make the same number of steps."""
    order = torch.randperm(rows, generator=torch.Generator().manual_seed(epoch))
    batches = order[: rows - rows % batch_size].view(-1, batch_size)
    return batches[:, distributed.get_rank() :: distributed.get_world_size()]


def save_whole(state, path):
    """A rename cannot be cut off halfway, as a write can."""
    torch.save(state, path.with_suffix(".tmp"))
    path.with_suffix(".tmp").replace(path)


def export(model, folder):
    torch.save(model.state_dict(), folder / "model.pt")
    torch.onnx.export(
        nn.Sequential(model, nn.Softmax(dim=1)).cpu().eval(),
        (torch.zeros(2, PIXELS),),
        str(folder / "model.onnx"),
        input_names=["input"],
        output_names=["probabilities"],
        dynamic_axes={"input": {0: "rows"}, "probabilities": {0: "rows"}},
    )


def main(options):
    has_gpu = torch.cuda.is_available()
    device = torch.device("cuda", int(os.environ["LOCAL_RANK"])) if has_gpu else torch.device("cpu")
    distributed.init_process_group("nccl" if has_gpu else "gloo")
    is_first = distributed.get_rank() == 0
    images, labels = (each.to(device) for each in read_digits(options.train))
    test_images, test_labels = (each.to(device) for each in read_digits(options.test))

    torch.manual_seed(0)
    model = Classifier().to(device)
    optimizer = torch.optim.Adam(model.parameters(), lr=0.003)
    checkpoint = options.checkpoints / "last.pt"
    epochs_done = 0
    if checkpoint.exists():
        state = torch.load(checkpoint, map_location=device)
        model.load_state_dict(state["model"])
        optimizer.load_state_dict(state["optimizer"])
        epochs_done = state["epochs"]
        print(f"Resuming after epoch {epochs_done}")
    parallel = DistributedDataParallel(model)

    for epoch in range(epochs_done + 1, options.epochs + 1):
        losses = []
        for batch in own_batches(len(labels), epoch, options.batch_size):
            loss = nn.functional.cross_entropy(parallel(images[batch].float()), labels[batch])
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            losses.append(loss.item())
        if is_first:
            with torch.no_grad():
                accuracy = (model(test_images.float()).argmax(1) == test_labels).double().mean().item()
            print(f"Epoch {epoch}: accuracy {accuracy:.4f}")
            percent = 100 * epoch / options.epochs
            report(percent=percent, loss=numpy.mean(losses), accuracy=accuracy, rows=len(labels))
            save_whole({"model": model.state_dict(), "optimizer": optimizer.state_dict(), "epochs": epoch}, checkpoint)

    distributed.barrier()
    distributed.destroy_process_group()
    if is_first:
        export(model, options.output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ["train", "test", "checkpoints", "output"]:
        parser.add_argument(f"--{name}", type=Path, required=True, help="a folder")
    parser.add_argument("--epochs", type=int, default=5)
    parser.add_argument("--batch-size", type=int, default=256, help="over all ranks")
    main(parser.parse_args())
