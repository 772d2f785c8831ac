# Copies local vectors to where flowers.yaml reads them, as Parquet. It needs no S3 client:
#   covey run examples/upload.yaml --set spec.input.uri=/PATH/TO/VECTORS
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: upload }
spec:
  input: { uri: /PATH/TO/VECTORS }
  output: { uri: data/flowers, overwrite: true }
