# Trains train.py on MNIST with two workers, then applies the model that it exports.
# On a laptop it needs torch, numpy and onnxscript. For a cluster, build the Dockerfile and name its image here.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: digits-ddp }
spec:
  input:
    uri: data/mnist/train-images-idx3-ubyte.gz
    labelsUri: data/mnist/train-labels-idx1-ubyte.gz
  validation:
    uri: data/mnist/t10k-images-idx3-ubyte.gz
    labelsUri: data/mnist/t10k-labels-idx1-ubyte.gz
  algorithm:
    pytorch:
      image: localhost/digits-ddp:1
      command:
        - torchrun
        - examples/pytorch/train.py
        - --train=$(COVEY_INPUT_DIR)
        - --test=$(COVEY_VALIDATION_DIR)
        - --checkpoints=$(COVEY_CHECKPOINT_DIR)
        - --output=$(COVEY_MODEL_DIR)
  output: { uri: models/digits-ddp }
  workers: 2
  threads: 1
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: digits-ddp-predictions }
spec:
  model: { trainJob: digits-ddp }
  input: { uri: data/mnist/t10k-images-idx3-ubyte.gz }
  output: { uri: predictions/digits-ddp, format: jsonl }
