# Reads handwritten digits with a convolutional network. It needs MNIST's four files in data/mnist/.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: digits-cnn }
spec:
  input:
    uri: data/mnist/train-images-idx3-ubyte.gz
    labelsUri: data/mnist/train-labels-idx1-ubyte.gz
  validation:
    uri: data/mnist/t10k-images-idx3-ubyte.gz
    labelsUri: data/mnist/t10k-labels-idx1-ubyte.gz
  algorithm:
    neural:
      scale: 0.00392156862745098 # 1 / 255
      inputShape: [1, 28, 28]
      layers:
        - conv2d: { out: 16, kernel: 5 }
        - relu: {}
        - conv2d: { out: 32, kernel: 3 }
        - maxPool2d: { kernel: 2 }
        - dropout2d: { rate: 0.25 }
        - flatten: {}
        - linear: { out: 10 }
      optimizer: { adam: { stepSize: 0.003 } }
      schedule: { linear: {} }
      batchSize: 128
      epochs: 3
  output: { uri: models/digits-cnn }
  workers: 2
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: digits-cnn-predictions }
spec:
  model: { trainJob: digits-cnn }
  input: { uri: data/mnist/t10k-images-idx3-ubyte.gz }
  output: { uri: predictions/digits-cnn, format: jsonl }
