# With overwrite, a commit that changes the model trains it again, and the codes follow.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: flowers }
spec:
  input: { uri: data/flowers/ }
  algorithm:
    lopq: { coarseClusters: 16, subquantizers: 8 }
  output: { uri: models/flowers, overwrite: true }
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: flowers-codes }
spec:
  model: { trainJob: flowers }
  input: { uri: data/flowers/ }
  output: { uri: codes/flowers, overwrite: true }
