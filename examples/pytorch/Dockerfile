# The image holds PyTorch and the script, and nothing of Covey's. For GPUs, start from PyTorch's own image.
ARG BASE=docker.io/library/debian:bookworm-slim
FROM $BASE
RUN apt-get update -qq \
 && apt-get install -y -qq --no-install-recommends python3-torch python3-numpy python3-pkg-resources libopenblas0-pthread \
 && rm -rf /var/lib/apt/lists/*
WORKDIR /project
# At the path that it has in the project, so that one command serves a laptop and a pod.
COPY train.py examples/pytorch/
