# Learns a table's last column from its others, then predicts it for new rows.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: cover-type }
spec:
  input: { uri: data/covtype.csv, label: 55 }
  validation: { fraction: 0.2 }
  algorithm:
    linear: { loss: logistic }
  output: { uri: models/cover-type }
  workers: 2
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: cover-type-predictions }
spec:
  model: { trainJob: cover-type }
  input: { uri: data/covtype.csv }
  output: { uri: predictions/cover-type, format: csv }
