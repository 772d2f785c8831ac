# Reads handwritten digits with three fully connected layers. It needs MNIST's four files in data/mnist/.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: digits-dnn }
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
      layers:
        - linear: { out: 256 }
        - relu: {}
        - linear: { out: 256 }
        - relu: {}
        - linear: { out: 10 }
      optimizer: { adam: { stepSize: 0.001 } }
      batchSize: 256
      epochs: 5
  output: { uri: models/digits-dnn }
  workers: 2
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: digits-dnn-predictions }
spec:
  model: { trainJob: digits-dnn }
  input: { uri: data/mnist/t10k-images-idx3-ubyte.gz }
  output: { uri: predictions/digits-dnn, format: jsonl }
