# Learns from ratings in MovieLens's layout, then writes the ten best films that each user has not rated.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: films }
spec:
  input: { uri: data/ratings.csv, user: userId, item: movieId, label: rating }
  validation: { fraction: 0.1 }
  algorithm:
    factorization: { rank: 10 }
  output: { uri: models/films }
  workers: 2
---
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: best-films }
spec:
  model: { trainJob: films }
  recommend: 10
  input: { uri: data/ratings.csv }
  output: { uri: results/best-films, format: jsonl }
