# With no label, a network learns to give back its input. This one squeezes each of MNIST's digits into 32 numbers,
# and the CodeJob writes those.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: digits-autoencoder }
spec:
  input: { uri: data/mnist/train-images-idx3-ubyte.gz }
  validation: { fraction: 0.1 }
  algorithm:
    neural:
      scale: 0.00392156862745098 # 1 / 255
      layers:
        - linear: { out: 128 }
        - relu: {}
        - linear: { out: 32, name: code }
        - linear: { out: 128 }
        - relu: {}
        - linear: { out: 784 }
      batchSize: 256
      epochs: 10
      patience: 2
  output: { uri: models/digits-autoencoder }
  workers: 2
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: digits-codes }
spec:
  model: { trainJob: digits-autoencoder, layer: code }
  input: { uri: data/mnist/t10k-images-idx3-ubyte.gz }
  output: { uri: vectors/digits, format: npy }
