apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: flowers }
spec:
  input: { uri: data/flowers/ }
  algorithm:
    lopq: { coarseClusters: 16, subquantizers: 8 }
  output: { uri: models/flowers }
  workers: 2
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: flowers-codes }
spec:
  model: { trainJob: flowers }
  input: { uri: data/flowers/ }
  output: { uri: codes/flowers }
