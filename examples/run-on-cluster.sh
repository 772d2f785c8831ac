#!/usr/bin/env bash
# run-on-cluster.sh NAMESPACE: uploads made-up vectors, runs flowers.yaml there, and searches the codes.
# The AWS_* variables and COVEY_ROOT must lead to the same storage as that namespace's covey-storage Secret.
set -euo pipefail
cd "$(dirname "$0")/.."
namespace=${1:?Give the namespace to run in.}
vectors=$PWD/covey-example
covey() { node bin/covey.js "$@"; }

node examples/make-vectors.js "$vectors"
covey run examples/upload.yaml --set "spec.input.uri=$vectors/data/flowers"

kubectl --namespace "$namespace" delete --filename examples/flowers.yaml --ignore-not-found
# With the same seed as last time, the jobs would find their results and do no work.
covey submit examples/flowers.yaml --namespace "$namespace" --wait \
  --set "spec.seed=$RANDOM" --set spec.output.overwrite=true

covey search codes/flowers --queries "$vectors/queries.fvecs" --truth "$vectors/truth.ivecs"
