# The image holds PyTorch and the script, and nothing of Covey's. For GPUs, start from PyTorch's own image.
ARG BASE=docker.io/library/debian:bookworm-slim
FROM $BASE
RUN apt-get update -qq \
 && apt-get install -y -qq --no-install-recommends python3-torch python3-numpy python3-pkg-resources libopenblas0-pthread \
 && rm -rf /var/lib/apt/lists/*
# Under Python 3.11, this torchrun fails on its own default of 0 for both. With 1 it passes the output on.
ENV PET_REDIRECTS=1 PET_TEE=1
WORKDIR /project
# At the path that it has in the project, so that one command serves a laptop and a pod.
COPY train.py examples/pytorch/
