# Every row, on four workers of two cores each.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
patches:
  - target: { group: covey.dev }
    patch: |
      - { op: add, path: /spec/workers, value: 4 }
      - op: add
        path: /spec/resources
        value:
          requests: { cpu: 2, memory: 2Gi }
          limits: { memory: 2Gi }
