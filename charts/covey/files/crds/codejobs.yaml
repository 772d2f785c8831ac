# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: codejobs.covey.dev
spec:
  group: covey.dev
  scope: Namespaced
  names:
    kind: CodeJob
    plural: codejobs
    singular: codejob
    shortNames:
      - cvc
    categories:
      - covey
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Stage
          type: string
          jsonPath: .status.progress.stage
        - name: Progress
          type: integer
          jsonPath: .status.progress.percent
          description: Percent done.
        - name: Metric
          type: string
          jsonPath: .status.mainMetric
        - name: Reason
          type: string
          jsonPath: .status.reason
        - name: Restarts
          type: integer
          jsonPath: .status.restarts
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Output
          type: string
          jsonPath: .status.outputUri
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: Applies a model to every row of the data, or converts the data.
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
                  maxLength: 45
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
            spec:
              description: What the job is to do.
              x-kubernetes-validations:
                - rule: "!has(self.recommend) || has(self.model)"
                  message: recommend needs a model
                - rule: "!has(self.recommend) || !self.incremental"
                  message: "remove incremental: recommend must see all files to write each user
                    once"
                - rule: "!has(self.recommend) || !has(self.output.format) || self.output.format !=
                    'npy'"
                  message: "choose another output.format: npy cannot hold the ids that recommend
                    writes"
              type: object
              required:
                - input
                - output
              properties:
                input:
                  description: The rows to read.
                  type: object
                  required:
                    - uri
                  properties:
                    uri:
                      description: "A file, folder or glob: s3://…, an absolute path, or relative to
                        the root."
                      type: string
                      minLength: 1
                      maxLength: 2048
                    format:
                      description: "Default: detected. gzip and zstd are always unpacked."
                      type: string
                      enum:
                        - fvecs
                        - bvecs
                        - ivecs
                        - npy
                        - csv
                        - tsv
                        - json
                        - jsonl
                        - parquet
                        - libsvm
                        - uci
                        - ldac
                        - idx
                        - text
                        - documents
                        - pickleRows
                    id:
                      description: "The column that names each row. Default: the row's position, from
                        0."
                      x-kubernetes-preserve-unknown-fields: true
                    label:
                      description: The column to predict.
                      x-kubernetes-preserve-unknown-fields: true
                    text:
                      description: The column that holds each row's document.
                      x-kubernetes-preserve-unknown-fields: true
                    user:
                      description: The column that says who gave a rating.
                      x-kubernetes-preserve-unknown-fields: true
                    item:
                      description: The column that says what was rated.
                      x-kubernetes-preserve-unknown-fields: true
                    features:
                      description: "Default: the one list column, else every number column that has no
                        other role."
                      type: array
                      minItems: 1
                      maxItems: 65536
                      items:
                        x-kubernetes-preserve-unknown-fields: true
                    names:
                      description: Names for a table's columns, in order. They replace those of a
                        header.
                      type: array
                      minItems: 1
                      maxItems: 65536
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    types:
                      description: "A type per column name: text, int32, int64, float32, float64,
                        boolean, date or timestamp, with [] for a list. Default:
                        found from all of the values."
                      type: object
                      additionalProperties:
                        type: string
                        minLength: 1
                        maxLength: 64
                    labelsUri:
                      description: "A file with one label per row: IDX, npy, or text with one on each
                        line."
                      type: string
                      minLength: 1
                      maxLength: 2048
                    where:
                      description: An SQL condition. Only rows that meet it are kept.
                      type: string
                      minLength: 1
                      maxLength: 8192
                    sample:
                      description: The share of rows to keep.
                      default: 1
                      type: number
                      minimum: 0
                      exclusiveMinimum: true
                      maximum: 1
                    through:
                      description: Models applied to each row first, in order. A model trained this
                        way carries them.
                      type: array
                      maxItems: 16
                      items:
                        x-kubernetes-validations:
                          - rule: "(has(self.trainJob) ? 1 : 0) + (has(self.uri) ? 1 : 0) +
                              (has(self.huggingFace) ? 1 : 0) == 1"
                            message: set exactly one of trainJob, uri, huggingFace
                          - rule: "!has(self.revision) || has(self.huggingFace)"
                            message: revision goes only with huggingFace
                        type: object
                        properties:
                          trainJob:
                            description: A TrainJob in the same namespace. The job waits until that one is
                              complete.
                            type: string
                            maxLength: 45
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          uri:
                            description: A TrainJob's output folder, a pretrained model's folder, or a
                              .lopq, .pkl or .onnx file.
                            type: string
                            minLength: 1
                            maxLength: 2048
                          huggingFace:
                            description: A model on the Hugging Face hub that has an ONNX file.
                            type: string
                            maxLength: 193
                            pattern: ^(\w[\w.-]*\/)?\w[\w.-]*$
                          revision:
                            description: "The branch, tag or commit of huggingFace. Default: main."
                            type: string
                            maxLength: 255
                            pattern: ^\w[\w.-]*(\/\w[\w.-]*)*$
                          layer:
                            description: The layer of a neural model, or the output of an ONNX model, to
                              give as the vector.
                            type: string
                            minLength: 1
                            maxLength: 256
                    loader:
                      description: "Your own reader: async function* (file) { yield { id, features }
                        }."
                      x-kubernetes-validations:
                        - rule: "(has(self.source) ? 1 : 0) + (has(self.uri) ? 1 : 0) +
                            (has(self.configMap) ? 1 : 0) == 1"
                          message: set exactly one of source, uri, configMap
                      type: object
                      properties:
                        source:
                          description: The TypeScript or JavaScript itself.
                          type: string
                          minLength: 1
                          maxLength: 262144
                        uri:
                          description: A TypeScript or JavaScript file.
                          type: string
                          minLength: 1
                          maxLength: 2048
                        configMap:
                          description: A key of a ConfigMap in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The name of the ConfigMap.
                              type: string
                              minLength: 1
                              maxLength: 253
                            key:
                              description: The key that holds the source.
                              type: string
                              minLength: 1
                              maxLength: 253
                    onBadRow:
                      description: fail names the file and line; skip counts such rows in status.
                      default: fail
                      type: string
                      enum:
                        - fail
                        - skip
                    nullOnBadCast:
                      description: "Make a value null when it does not fit its column's type. Default:
                        it makes a bad row."
                      type: boolean
                    missing:
                      description: "What a missing number among the features becomes. Saved with the
                        model. Default: mean, but a forest keeps it missing."
                      type: string
                      enum:
                        - mean
                        - zero
                        - fail
                    encoding:
                      description: "Of text files, such as shift_jis. Default: UTF-8, UTF-16 or
                        Windows-1252, detected."
                      type: string
                      minLength: 1
                      maxLength: 64
                    delimiter:
                      description: "What parts the fields of a CSV. Default: detected."
                      type: string
                      minLength: 1
                      maxLength: 1
                    quote:
                      description: "What encloses a field of a CSV, or the empty string for nothing.
                        Default: the double quote."
                      type: string
                      maxLength: 1
                    escape:
                      description: "What precedes a quote inside a quoted field. Default: a second
                        quote or a backslash, detected."
                      type: string
                      minLength: 1
                      maxLength: 1
                    decimal:
                      description: "The decimal mark of a CSV. Default: detected."
                      type: string
                      enum:
                        - point
                        - comma
                    header:
                      description: "Whether a CSV starts with column names. Default: detected."
                      type: boolean
                    skipLines:
                      description: "Lines above the table in a CSV. Default: detected."
                      type: integer
                      minimum: 0
                    firstIndex:
                      description: "The index of the first feature in LIBSVM. Default: 1, or 0 if
                        every row has an index 0."
                      type: integer
                      minimum: 0
                      maximum: 1
                    nullValues:
                      description: "Text that means null in any column. Default: NA, N/A, null, ? and
                        the like, among numbers."
                      type: array
                      maxItems: 64
                      items:
                        type: string
                        maxLength: 256
                    splitBytes:
                      description: "Plain files are cut into splits of about this size. Default: 8 MiB
                        of vectors, 32 MiB of text."
                      type: integer
                      minimum: 1024
                model:
                  description: The model to apply. With none, the job converts the data.
                  x-kubernetes-validations:
                    - rule: "(has(self.trainJob) ? 1 : 0) + (has(self.uri) ? 1 : 0) +
                        (has(self.huggingFace) ? 1 : 0) == 1"
                      message: set exactly one of trainJob, uri, huggingFace
                    - rule: "!has(self.revision) || has(self.huggingFace)"
                      message: revision goes only with huggingFace
                  type: object
                  properties:
                    trainJob:
                      description: A TrainJob in the same namespace. The job waits until that one is
                        complete.
                      type: string
                      maxLength: 45
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                    uri:
                      description: A TrainJob's output folder, a pretrained model's folder, or a
                        .lopq, .pkl or .onnx file.
                      type: string
                      minLength: 1
                      maxLength: 2048
                    huggingFace:
                      description: A model on the Hugging Face hub that has an ONNX file.
                      type: string
                      maxLength: 193
                      pattern: ^(\w[\w.-]*\/)?\w[\w.-]*$
                    revision:
                      description: "The branch, tag or commit of huggingFace. Default: main."
                      type: string
                      maxLength: 255
                      pattern: ^\w[\w.-]*(\/\w[\w.-]*)*$
                    layer:
                      description: The layer of a neural model, or the output of an ONNX model, to
                        give as the vector.
                      type: string
                      minLength: 1
                      maxLength: 256
                recommend:
                  description: "With a factorization model: write each user's best unrated items,
                    this many, instead of ratings."
                  type: integer
                  minimum: 1
                  maximum: 10000
                incremental:
                  description: Work only on files that are new or changed since the last run.
                  default: false
                  type: boolean
                output:
                  description: Where the rows go.
                  type: object
                  required:
                    - uri
                  properties:
                    uri:
                      description: The folder for the result.
                      type: string
                      minLength: 1
                      maxLength: 2048
                    overwrite:
                      description: Replace a result that other settings or inputs made.
                      default: false
                      type: boolean
                    format:
                      description: "Default: tsv for LOPQ codes, else parquet."
                      type: string
                      enum:
                        - tsv
                        - csv
                        - jsonl
                        - parquet
                        - npy
                    copyColumns:
                      description: Input columns to write beside the model's. With no model, the only
                        columns to write.
                      type: array
                      minItems: 1
                      maxItems: 65536
                      items:
                        x-kubernetes-preserve-unknown-fields: true
                seed:
                  description: Decides every random choice.
                  default: 0
                  type: integer
                  minimum: 0
                workers:
                  description: Pods. Locally, a multiplier of threads.
                  default: 1
                  type: integer
                  minimum: 1
                  maximum: 1000
                threads:
                  description: "Ranks in each worker. Default: the pod's CPUs; locally, the
                    machine's cores shared out."
                  type: integer
                  minimum: 1
                  maximum: 256
                storage:
                  description: Where pods get their storage settings.
                  type: object
                  properties:
                    secretName:
                      description: The Secret whose keys become the AWS_* and COVEY_ROOT variables of
                        each worker.
                      default: covey-storage
                      type: string
                      minLength: 1
                      maxLength: 253
                scheduling:
                  description: Start all workers together or not at all.
                  x-kubernetes-validations:
                    - rule: "(has(self.native) ? 1 : 0) + (has(self.kueue) ? 1 : 0) +
                        (has(self.volcano) ? 1 : 0) + (has(self.coscheduling) ?
                        1 : 0) == 1"
                      message: set exactly one of native, kueue, volcano, coscheduling
                  type: object
                  properties:
                    native:
                      description: Kubernetes' own PodGroup.
                      type: object
                    kueue:
                      description: Admission by Kueue.
                      type: object
                      required:
                        - queue
                      properties:
                        queue:
                          description: The queue to join.
                          type: string
                          minLength: 1
                          maxLength: 253
                    volcano:
                      description: A Volcano PodGroup.
                      type: object
                      required:
                        - queue
                      properties:
                        queue:
                          description: The queue to join.
                          type: string
                          minLength: 1
                          maxLength: 253
                    coscheduling:
                      description: A PodGroup of the coscheduling plug-in.
                      type: object
                resources:
                  description: Requests and limits of each worker's container.
                  type: object
                  properties:
                    requests:
                      description: What each worker is sure to get, such as cpu and memory.
                      type: object
                      additionalProperties:
                        x-kubernetes-preserve-unknown-fields: true
                    limits:
                      description: What each worker may use at most.
                      type: object
                      additionalProperties:
                        x-kubernetes-preserve-unknown-fields: true
                    claims:
                      description: Entries of template.spec.resourceClaims to use.
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                template:
                  description: A pod template to merge in. The container named worker is the
                    worker.
                  type: object
                  properties:
                    metadata:
                      description: Labels and annotations.
                      type: object
                      properties:
                        labels:
                          description: Labels of each pod.
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          description: Annotations of each pod.
                          type: object
                          additionalProperties:
                            type: string
                    spec:
                      description: Any fields of a pod spec.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                suspend:
                  description: Remove the pods and keep the checkpoints.
                  default: false
                  type: boolean
                backoffLimit:
                  description: How many worker crashes to bear. Evictions and lost nodes are not
                    counted.
                  default: 6
                  type: integer
                  minimum: 0
                  maximum: 10000
                activeDeadlineSeconds:
                  description: Fail a job that has run this long, suspension aside.
                  type: integer
                  minimum: 1
                  maximum: 2147483647
                startupDeadlineSeconds:
                  description: Fail a job whose workers cannot start in this time.
                  default: 600
                  type: integer
                  minimum: 1
                  maximum: 2147483647
                progressDeadlineSeconds:
                  description: Restart a worker that gets nothing done for this long. It counts as
                    a crash.
                  default: 900
                  type: integer
                  minimum: 1
                  maximum: 2147483647
                ttlSecondsAfterFinished:
                  description: Delete the job this long after it ends. Its result stays.
                  type: integer
                  minimum: 0
                  maximum: 2147483647
            status:
              description: What the job has done so far.
              default:
                observedGeneration: -1
              type: object
              properties:
                phase:
                  description: Where the job is in its life.
                  type: string
                  enum:
                    - Pending
                    - Starting
                    - Running
                    - Suspended
                    - Complete
                    - Failed
                reason:
                  description: Why it is in this phase, as one word.
                  type: string
                  maxLength: 128
                message:
                  description: Why it is in this phase, for a person.
                  type: string
                  maxLength: 4096
                conditions:
                  description: Standard Kubernetes conditions.
                  type: array
                  maxItems: 16
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        description: Complete, Failed, Suspended, Ready, Reconciling or Stalled.
                        type: string
                        maxLength: 64
                      status:
                        description: Whether the condition holds.
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        description: The cause, as one word.
                        type: string
                        maxLength: 128
                      message:
                        description: The cause, for a person.
                        type: string
                        maxLength: 4096
                      lastTransitionTime:
                        description: When status last changed.
                        type: string
                        format: date-time
                      observedGeneration:
                        description: The generation that this describes.
                        type: integer
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                observedGeneration:
                  description: The generation of the spec that this status describes.
                  type: integer
                progress:
                  description: How far the work has come.
                  type: object
                  required:
                    - stage
                    - percent
                  properties:
                    stage:
                      description: What the job is doing.
                      type: string
                      maxLength: 128
                    percent:
                      description: How much of the whole job is done.
                      type: integer
                      minimum: 0
                      maximum: 100
                    loss:
                      description: The latest loss in training.
                      type: number
                    rowsPerSecond:
                      description: The rate of this stage, over all workers.
                      type: number
                    secondsLeft:
                      description: An estimate, from the recent pace.
                      type: integer
                metrics:
                  description: Figures of the result; rows and seconds are always there.
                  type: object
                  additionalProperties:
                    type: number
                headline:
                  description: The result's main metric, with its baseline.
                  type: object
                  required:
                    - metric
                    - value
                  properties:
                    metric:
                      description: "The measure, named as in metrics: accuracy, rmse and so on."
                      type: string
                      maxLength: 64
                    value:
                      description: The model's figure.
                      type: number
                    better:
                      description: Which way is good.
                      type: string
                      enum:
                        - higher
                        - lower
                    measuredOn:
                      description: The rows behind the figure.
                      type: string
                      maxLength: 256
                    baseline:
                      description: What can be had without a model.
                      type: object
                      required:
                        - name
                        - value
                      properties:
                        name:
                          description: What the baseline does.
                          type: string
                          maxLength: 256
                        value:
                          description: Its figure, on the same rows.
                          type: number
                mainMetric:
                  description: "For `kubectl get`: the headline, or until then the loss."
                  type: string
                  maxLength: 128
                ranks:
                  description: Threads at work, over all workers.
                  type: integer
                restarts:
                  description: How many workers had to be replaced.
                  type: integer
                startTime:
                  description: When this run began.
                  type: string
                  format: date-time
                completionTime:
                  description: When this run ended.
                  type: string
                  format: date-time
                outputUri:
                  description: Where the result is, in full.
                  type: string
                  maxLength: 4096
                fingerprint:
                  description: Identifies the settings and inputs of the result.
                  type: string
                  maxLength: 128
                run:
                  description: The operator's own notes on this run.
                  type: object
                  required:
                    - resultHash
                    - podsHash
                    - retryHash
                    - launch
                    - crashes
                    - activeSeconds
                  properties:
                    resultHash:
                      description: Of the fields that decide the result. A change starts a new run.
                      type: string
                      maxLength: 64
                    podsHash:
                      description: Of the fields that shape the pods. A change replaces them.
                      type: string
                      maxLength: 64
                    retryHash:
                      description: Of the fields whose change gives a failed job another try.
                      type: string
                      maxLength: 64
                    modelsHash:
                      description: Of the results of the TrainJobs that this run uses.
                      type: string
                      maxLength: 64
                    launch:
                      description: Rises whenever all pods are replaced. It names the Kubernetes Job.
                      type: integer
                    launchTime:
                      description: When pods were last asked for. Input written later is new to this
                        run.
                      type: string
                      format: date-time
                    launched:
                      description: Whether the Kubernetes Job of this launch has been seen.
                      type: boolean
                    crashes:
                      description: The restarts that count against backoffLimit.
                      type: integer
                    countedPods:
                      description: Lost pods that are already in the counts.
                      type: array
                      items:
                        type: string
                        maxLength: 64
                    activeSeconds:
                      description: Time counted against activeDeadlineSeconds before activeSince.
                      type: integer
                    activeSince:
                      description: When the clock of activeDeadlineSeconds last started.
                      type: string
                      format: date-time
                    waitingSince:
                      description: When the clock of startupDeadlineSeconds last started.
                      type: string
                      format: date-time
