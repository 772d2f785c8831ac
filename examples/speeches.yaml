# Learns a vector for each sentence and each word of the State of the Union addresses since 1790.
# `npm run example` makes the table with speeches.js, runs this file, and asks the model for similar sentences.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: speech-vectors }
spec:
  input: { uri: data/speeches.jsonl, text: text }
  algorithm:
    paragraphVectors: { dimensions: 100 }
  output: { uri: models/speech-vectors }
  workers: 2
  # A fixed number of ranks gives the same model on any number of cores.
  threads: 1
