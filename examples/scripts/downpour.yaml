# Takes rows with two classes, of which one has a label above 0. From the project's folder:
#   covey run examples/scripts/downpour.yaml --set spec.input.uri=YOUR_LIBSVM_FILE
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: downpour }
spec:
  input: { uri: data/a9a }
  algorithm:
    script:
      module: { uri: examples/scripts/downpour.ts }
      params: { epochs: 5, stepSize: 0.2 }
  parameterServer: { servers: 1 }
  output: { uri: covey-example/downpour }
  workers: 2
