# From a CSV export of Hacker News to the scores that new titles may get, and to a search for similar titles.
# It reads data/stories/ and data/new-titles/. docs/hacker-news.md says what goes there.

# Raw CSV to typed Parquet. A value that does not fit its type becomes null.
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: stories }
spec:
  input:
    uri: data/stories/
    types: { id: int64, score: int32, title: text }
    nullOnBadCast: true
    where: id IS NOT NULL AND title IS NOT NULL AND score >= 0
  output: { uri: tables/stories }
  workers: 2
---
# A vector for every title. It waits for the job above, whose output it reads.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: title-vectors }
spec:
  input: { uri: tables/stories, text: title }
  algorithm:
    paragraphVectors: { dimensions: 100 }
  output: { uri: models/title-vectors }
  workers: 2
---
# First branch: a forest on those vectors, trained on 70% of the stories and scored on the others.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: score-forest }
spec:
  input:
    uri: tables/stories
    through: [{ trainJob: title-vectors }]
    label: { sql: ln(score + 1) }
    where: id % 10 < 7
  validation:
    where: id % 10 >= 7
  algorithm:
    forest: { task: regress, trees: 20, maxDepth: 10 }
  output: { uri: models/score-forest }
  workers: 2
---
# The forest carries the vectors' model, so it predicts straight from text.
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: new-scores }
spec:
  model: { trainJob: score-forest }
  input: { uri: data/new-titles/ }
  output: { uri: predictions/new-scores, format: csv, copyColumns: [title] }
  workers: 2
---
# Second branch: an index of the same vectors. At unit length, the nearest vectors are those of the highest cosine.
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: title-index }
spec:
  input:
    uri: tables/stories
    through: [{ trainJob: title-vectors }]
  algorithm:
    lopq: { normalize: true, subquantizers: 20 }
  output: { uri: models/title-index }
  workers: 2
---
# Then: covey search codes/titles --text "Rust compiler gets faster"
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: title-codes }
spec:
  model: { trainJob: title-index }
  input: { uri: tables/stories }
  output: { uri: codes/titles, format: parquet, copyColumns: [title] }
  workers: 2
