# Tells Kustomize which fields hold names, so that they follow a prefix, a suffix or a generator's hash.
nameReference:
  - kind: TrainJob
    fieldSpecs:
      - { kind: CodeJob, path: spec/model/trainJob }
      - { kind: CodeJob, path: spec/input/through/trainJob }
      - { kind: TrainJob, path: spec/input/through/trainJob }
      - { kind: TrainJob, path: spec/algorithm/lopq/from/trainJob }
      - { kind: TrainJob, path: spec/algorithm/neural/from/trainJob }
  - kind: PSCluster
    fieldSpecs:
      - { kind: TrainJob, path: spec/parameterServer/cluster }
  - kind: ConfigMap
    fieldSpecs:
      - { kind: CodeJob, path: spec/input/loader/configMap/name }
      - { kind: TrainJob, path: spec/input/loader/configMap/name }
      - { kind: TrainJob, path: spec/algorithm/script/module/configMap/name }
      - { kind: TrainJob, path: spec/algorithm/pytorch/module/configMap/name }
  - kind: Secret
    fieldSpecs:
      - { kind: PSCluster, path: spec/storage/secretName }
      - { kind: CodeJob, path: spec/storage/secretName }
      - { kind: TrainJob, path: spec/storage/secretName }
