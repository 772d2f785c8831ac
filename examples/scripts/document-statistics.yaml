# From the project's folder: covey run examples/scripts/document-statistics.yaml
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: document-statistics }
spec:
  input: { uri: LICENSE, format: text }
  algorithm:
    script:
      module: { uri: examples/scripts/document-statistics.ts }
  output: { uri: covey-example/document-statistics }
  workers: 2
