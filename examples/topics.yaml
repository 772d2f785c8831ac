# Finds 20 topics in a table of articles, then writes each article's mixture of them.
# `covey inspect models/topics` shows their top words.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: topics }
spec:
  input: { uri: data/articles.csv, text: body }
  validation: { fraction: 0.1 }
  algorithm:
    lda: { topics: 20 }
  output: { uri: models/topics }
  workers: 2
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: article-topics }
spec:
  model: { trainJob: topics }
  input: { uri: data/articles.csv }
  output: { uri: results/article-topics, format: jsonl }
