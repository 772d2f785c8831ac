# A quick model from a tenth of the rows, with results of its own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namePrefix: staging-
resources: [../../base]
patches:
  - target: { kind: TrainJob }
    patch: |
      - { op: add, path: /spec/input/sample, value: 0.1 }
      - { op: replace, path: /spec/output/uri, value: staging/models/flowers }
  - target: { kind: CodeJob }
    patch: |
      - { op: replace, path: /spec/output/uri, value: staging/codes/flowers }
