apiVersion: v2
name: covey
description: Batch machine learning from one YAML file. Installs the operator, its CRDs and Redis.
type: application
version: 0.1.0
appVersion: 0.1.0
# Pod failure policies and resizable Indexed Jobs are stable from 1.31.
kubeVersion: '>=1.31.0-0'
keywords: [machine-learning, batch, operator, vector-search]
