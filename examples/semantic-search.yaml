# Finds sentences by their meaning: texts become MiniLM vectors, and those become LOPQ codes.
#   node examples/speeches.js covey-example
#   covey run examples/semantic-search.yaml --root covey-example
#   covey search codes/sentences --root covey-example --text "my medicine costs too much"
# The first run downloads the model, 90 MB. Remove both `where` lines to take the speeches since 1790.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: sentences }
spec:
  input:
    uri: data/speeches.jsonl
    where: year >= 2015
    text: text
    sample: 0.4
    through: [{ huggingFace: Xenova/all-MiniLM-L6-v2 }]
  algorithm:
    lopq: { coarseClusters: 2, subquantizers: 96, subquantizerClusters: 64 }
  output: { uri: models/sentences }
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: sentence-codes }
spec:
  model: { trainJob: sentences }
  input: { uri: data/speeches.jsonl, where: year >= 2015 }
  output: { uri: codes/sentences, copyColumns: [year, text] }
