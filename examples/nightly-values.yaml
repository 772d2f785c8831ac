# Values for the chart: every night, encode the files that are new or changed in data/flowers/.
cronJobs:
  flowers-nightly:
    namespace: default
    schedule: '0 2 * * *'
    timeZone: Etc/UTC
    codeJob:
      model: { uri: models/flowers }
      input: { uri: data/flowers/ }
      # With overwrite, a new model makes the next run encode everything again.
      output: { uri: codes/flowers-nightly, overwrite: true }
      workers: 2
