# Takes rows with two classes, of which one has a label above 0. From the project's folder:
#   covey run examples/scripts/logistic-regression.yaml --set spec.input.uri=YOUR_LIBSVM_FILE
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: logistic-regression }
spec:
  input: { uri: data/a9a }
  algorithm:
    script:
      module: { uri: examples/scripts/logistic-regression.ts }
      params: { rounds: 10, stepSize: 1 }
  output: { uri: covey-example/logistic-regression }
  workers: 2
