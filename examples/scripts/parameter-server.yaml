# Two scripts on one PSCluster. They take rows with two classes, of which one has a label above 0.
# From the project's folder:
#   covey run examples/scripts/parameter-server.yaml --set spec.input.uri=YOUR_LIBSVM_FILE
apiVersion: covey.dev/v1alpha1
kind: PSCluster
metadata: { name: examples }
spec:
  servers: 2
---
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: sum-of-features }
spec:
  input: { uri: data/a9a }
  algorithm:
    script:
      module: { uri: examples/scripts/sum-of-features.ts }
  parameterServer: { cluster: examples }
  output: { uri: covey-example/sum-of-features }
  workers: 2
---
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: gradient-descent }
spec:
  input: { uri: data/a9a }
  algorithm:
    script:
      module: { uri: examples/scripts/gradient-descent.ts }
      params: { rounds: 20, stepSize: 1 }
  parameterServer: { cluster: examples }
  output: { uri: covey-example/gradient-descent }
  workers: 2
