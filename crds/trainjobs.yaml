# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: trainjobs.covey.dev
spec:
  group: covey.dev
  scope: Namespaced
  names:
    kind: TrainJob
    plural: trainjobs
    singular: trainjob
    shortNames:
      - cvt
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
          description: Trains a model from data.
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
                - rule: "!has(self.validation) || !(has(self.algorithm.pca) ||
                    has(self.algorithm.kmeans) || has(self.algorithm.lopq) ||
                    has(self.algorithm.paragraphVectors))"
                  message: remove validation, which pca, kmeans, lopq, paragraphVectors do not use
                - rule: "!has(self.parameterServer) || has(self.algorithm.linear) ||
                    has(self.algorithm.paragraphVectors) ||
                    has(self.algorithm.script) || (has(self.algorithm.neural) &&
                    self.algorithm.neural.mode == 'hogwild')"
                  message: remove parameterServer, which only linear, paragraphVectors, script and
                    neural in hogwild mode use
                - rule: "!has(self.algorithm.pytorch) || !(has(self.input.where) ||
                    self.input.sample < 1.0 || has(self.input.through) ||
                    has(self.input.loader) || has(self.validation) &&
                    (has(self.validation.fraction) || has(self.validation.where)
                    || has(self.validation.sample)))"
                  message: "pytorch is handed whole files: remove where, sample, through, loader
                    and fraction, or let a CodeJob prepare the rows"
              type: object
              required:
                - input
                - algorithm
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
                validation:
                  description: Rows to score the model on, which it is not trained on.
                  x-kubernetes-validations:
                    - rule: "has(self.fraction) ? !(has(self.uri) || has(self.format) ||
                        has(self.names) || has(self.types) ||
                        has(self.labelsUri) || has(self.where) ||
                        has(self.sample) || has(self.onBadRow) ||
                        has(self.nullOnBadCast) || has(self.encoding) ||
                        has(self.delimiter) || has(self.quote) ||
                        has(self.escape) || has(self.decimal) ||
                        has(self.header) || has(self.skipLines) ||
                        has(self.firstIndex) || has(self.nullValues) ||
                        has(self.splitBytes)) : has(self.uri) ||
                        has(self.where)"
                      message: set fraction alone, or uri or where with any other fields that differ
                        from input
                  type: object
                  properties:
                    fraction:
                      description: The share of input's rows to hold out.
                      type: number
                      minimum: 0
                      exclusiveMinimum: true
                      maximum: 1
                      exclusiveMaximum: true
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
                      type: number
                      minimum: 0
                      exclusiveMinimum: true
                      maximum: 1
                    onBadRow:
                      description: fail names the file and line; skip counts such rows in status.
                      type: string
                      enum:
                        - fail
                        - skip
                    nullOnBadCast:
                      description: "Make a value null when it does not fit its column's type. Default:
                        it makes a bad row."
                      type: boolean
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
                algorithm:
                  description: "What to train: exactly one key."
                  x-kubernetes-validations:
                    - rule: "(has(self.pca) ? 1 : 0) + (has(self.kmeans) ? 1 : 0) + (has(self.lopq) ?
                        1 : 0) + (has(self.lda) ? 1 : 0) +
                        (has(self.factorization) ? 1 : 0) + (has(self.forest) ?
                        1 : 0) + (has(self.paragraphVectors) ? 1 : 0) +
                        (has(self.linear) ? 1 : 0) + (has(self.pytorch) ? 1 : 0)
                        + (has(self.neural) ? 1 : 0) + (has(self.script) ? 1 :
                        0) == 1"
                      message: set exactly one of pca, kmeans, lopq, lda, factorization, forest,
                        paragraphVectors, linear, pytorch, neural, script
                  type: object
                  properties:
                    pca:
                      description: Principal component analysis.
                      type: object
                      properties:
                        dimensions:
                          description: "How many components to keep. Default: all."
                          type: integer
                          minimum: 1
                          maximum: 65536
                        balance:
                          description: Order the components so that both halves of a vector carry about
                            the same variance.
                          default: true
                          type: boolean
                    kmeans:
                      description: K-means clustering.
                      type: object
                      required:
                        - clusters
                      properties:
                        clusters:
                          description: How many centroids to find.
                          type: integer
                          minimum: 1
                          maximum: 1048576
                        iterations:
                          description: The most passes over the rows.
                          default: 25
                          type: integer
                          minimum: 1
                          maximum: 10000
                    lopq:
                      description: Locally optimized product quantization, for nearest-neighbour
                        search.
                      type: object
                      properties:
                        pca:
                          description: Project the rows first. The projection is saved with the model.
                          type: object
                          properties:
                            dimensions:
                              description: "How many components to keep. Default: all."
                              type: integer
                              minimum: 1
                              maximum: 65536
                            balance:
                              description: Order the components so that both halves of a vector carry about
                                the same variance.
                              default: true
                              type: boolean
                        normalize:
                          description: Scale each row to unit length, after any projection.
                          default: false
                          type: boolean
                        coarseClusters:
                          description: Centroids for each half of a vector (V), or auto to choose from the
                            row count.
                          default: auto
                          x-kubernetes-validations:
                            - rule: 'type(self) == int ? self >= 1 && self <= 65536 : self in ["auto"]'
                              message: use a whole number from 1 to 65536, or auto
                          x-kubernetes-int-or-string: true
                        subquantizers:
                          description: "Fine codes per vector (M): even, and a divisor of the dimension.
                            Default: the `from` model's, else 8."
                          type: integer
                          minimum: 2
                          maximum: 4096
                        subquantizerClusters:
                          description: Centroids per subquantizer (S).
                          default: 256
                          type: integer
                          minimum: 1
                          maximum: 65536
                        subquantizerSample:
                          description: The share of rows that train the subquantizers.
                          default: 1
                          type: number
                          minimum: 0
                          exclusiveMinimum: true
                          maximum: 1
                        iterations:
                          description: The most passes over the rows for each k-means.
                          default: 10
                          type: integer
                          minimum: 1
                          maximum: 10000
                        steps:
                          description: The steps to train. Earlier steps come from the `from` model.
                          default:
                            - coarse
                            - rotations
                            - subquantizers
                          type: array
                          minItems: 1
                          maxItems: 3
                          items:
                            type: string
                            enum:
                              - coarse
                              - rotations
                              - subquantizers
                        from:
                          description: An existing model that supplies the steps not trained.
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
                    lda:
                      description: "Topics of documents: latent Dirichlet allocation."
                      type: object
                      properties:
                        topics:
                          description: How many topics to find.
                          default: 20
                          type: integer
                          minimum: 1
                          maximum: 10000
                        iterations:
                          description: Sweeps over the documents.
                          default: 100
                          type: integer
                          minimum: 1
                          maximum: 10000
                        oversampling:
                          description: Topics drawn for each word of a document in a sweep. More draws
                            need fewer sweeps.
                          default: 4
                          type: integer
                          minimum: 1
                          maximum: 64
                        alpha:
                          description: The prior count of each topic in a document. Higher mixes more
                            topics.
                          default: 0.1
                          type: number
                          minimum: 0.000001
                          maximum: 1000
                        beta:
                          description: The prior count of each word in a topic. Higher gives broader
                            topics.
                          default: 0.01
                          type: number
                          minimum: 0.000001
                          maximum: 1000
                        topWords:
                          description: Words listed for each topic in topics.jsonl.
                          default: 20
                          type: integer
                          minimum: 1
                          maximum: 1000
                        vocabulary:
                          description: "A file with one word a line: the names of the features, or the
                            only words to count in text."
                          type: string
                          minLength: 1
                          maxLength: 2048
                        minDocuments:
                          description: In text, drop words that fewer documents use.
                          default: 2
                          type: integer
                          minimum: 1
                        maxDocumentShare:
                          description: In text, drop words that a larger share of the documents use.
                          default: 0.5
                          type: number
                          minimum: 0
                          exclusiveMinimum: true
                          maximum: 1
                        maxWords:
                          description: In text, keep at most this many of the most frequent words.
                          default: 100000
                          type: integer
                          minimum: 1
                        englishStopWords:
                          description: In text, drop words such as "the", "of" and "she".
                          default: true
                          type: boolean
                        stopWords:
                          description: In text, more words to drop.
                          default: []
                          type: array
                          maxItems: 10000
                          items:
                            type: string
                            maxLength: 256
                    factorization:
                      description: Vectors of users and items that predict ratings.
                      type: object
                      properties:
                        rank:
                          description: The length of each user's and item's vector.
                          default: 10
                          type: integer
                          minimum: 1
                          maximum: 512
                        epochs:
                          description: Passes over the ratings.
                          default: 20
                          type: integer
                          minimum: 1
                          maximum: 10000
                        stepSize:
                          description: AdaGrad's step size for the items.
                          default: 0.1
                          type: number
                          minimum: 0
                          exclusiveMinimum: true
                        regularization:
                          description: The penalty on a vector's squared length, for each of its ratings.
                          default: 0.03
                          type: number
                          minimum: 0
                          maximum: 1000000
                        shrinkage:
                          description: A further penalty on each vector, which holds back those with few
                            ratings.
                          default: 5
                          type: number
                          minimum: 0.001
                          maximum: 1000000
                        biasShrinkage:
                          description: How many ratings it takes for a bias to reach half its plain value.
                          default: 4
                          type: number
                          minimum: 0.001
                          maximum: 1000000
                    forest:
                      description: A random forest, which predicts a class or a number.
                      type: object
                      properties:
                        task:
                          description: classify predicts a class; regress predicts a number.
                          default: classify
                          type: string
                          enum:
                            - classify
                            - regress
                        trees:
                          description: How many trees to grow.
                          default: 20
                          type: integer
                          minimum: 1
                          maximum: 10000
                        maxDepth:
                          description: The most splits between a root and a leaf.
                          default: 10
                          type: integer
                          minimum: 1
                          maximum: 64
                        bins:
                          description: The most ranges that a number feature is cut into. Splits lie
                            between them.
                          default: 32
                          type: integer
                          minimum: 2
                          maximum: 255
                        featuresPerNode:
                          description: How many features each node draws to choose its split from. auto is
                            all for one tree, else sqrt to classify and third to
                            regress.
                          default: auto
                          x-kubernetes-validations:
                            - rule: 'type(self) == int ? self >= 1 && self <= 9007199254740991 : self in
                                ["auto","all","sqrt","third"]'
                              message: use a whole number from 1 to 9007199254740991, or auto, all, sqrt,
                                third
                          x-kubernetes-int-or-string: true
                        bootstrap:
                          description: "Draw each tree's rows with replacement. Default: true, unless
                            there is only one tree."
                          type: boolean
                        treeSample:
                          description: The share of the rows that each tree draws.
                          default: 1
                          type: number
                          minimum: 0
                          exclusiveMinimum: true
                          maximum: 1
                        minLeafRows:
                          description: The fewest drawn rows that a leaf may hold.
                          default: 1
                          type: integer
                          minimum: 1
                        minGain:
                          description: A split must lower its node's Gini impurity or variance by more
                            than this.
                          default: 0
                          type: number
                          minimum: 0
                        classWeights:
                          description: A weight per label (1 if not listed), or balanced to give every
                            class the same total weight.
                          x-kubernetes-preserve-unknown-fields: true
                        balancedSampling:
                          description: Each tree draws about as many rows of every class as the rarest
                            class has.
                          default: false
                          type: boolean
                    paragraphVectors:
                      description: "Vectors of documents and words: doc2vec."
                      x-kubernetes-validations:
                        - rule: self.negative > 0 || self.hierarchicalSoftmax
                          message: with negative 0, set hierarchicalSoftmax
                        - rule: "!has(self.wordVectors) || self.mode == 'dm' || self.trainWords"
                          message: "plain dbow does not use wordVectors: set trainWords, or mode dm"
                        - rule: "!self.lockWordVectors || has(self.wordVectors)"
                          message: lockWordVectors needs wordVectors
                      type: object
                      properties:
                        dimensions:
                          description: The length of each vector.
                          default: 100
                          type: integer
                          minimum: 1
                          maximum: 4096
                        mode:
                          description: "What predicts each word: the document's vector alone (dbow), or
                            with the words around it (dm)."
                          default: dbow
                          type: string
                          enum:
                            - dbow
                            - dm
                        trainWords:
                          description: In dbow, also train word vectors by skip-gram. Slower.
                          default: false
                          type: boolean
                        combine:
                          description: In dm, how the vectors of the document and the words are joined.
                          default: mean
                          type: string
                          enum:
                            - mean
                            - sum
                            - concatenate
                        window:
                          description: In dm and with trainWords, the words on each side.
                          default: 5
                          type: integer
                          minimum: 1
                          maximum: 100
                        epochs:
                          description: Passes over the documents.
                          default: 20
                          type: integer
                          minimum: 1
                          maximum: 10000
                        inferenceEpochs:
                          description: "Passes over each new text. Default: half of epochs."
                          type: integer
                          minimum: 1
                          maximum: 10000
                        stepSize:
                          description: "The first step. It falls evenly to 0. Default: from 0.015 for long
                            documents to 0.05 for short ones."
                          type: number
                          minimum: 0
                          exclusiveMinimum: true
                          maximum: 1
                        negative:
                          description: Noise words for each word. 0 turns them off.
                          default: 5
                          type: integer
                          minimum: 0
                          maximum: 100
                        hierarchicalSoftmax:
                          description: Also predict the path to each word in a tree.
                          default: false
                          type: boolean
                        subsample:
                          description: Thin out words that make up more than about this share of the text.
                            0 keeps all.
                          default: 0.001
                          type: number
                          minimum: 0
                          maximum: 1
                        minCount:
                          description: Drop words that occur less often.
                          default: 5
                          type: integer
                          minimum: 1
                        maxWords:
                          description: Keep at most this many of the most frequent words.
                          default: 400000
                          type: integer
                          minimum: 1
                          maximum: 2000000
                        stripHtml:
                          description: Remove tags, scripts and styles, and decode entities.
                          default: false
                          type: boolean
                        keepCase:
                          description: Tell "Apple" from "apple".
                          default: false
                          type: boolean
                        keepPunctuation:
                          description: Count each mark, symbol and emoji as a word.
                          default: false
                          type: boolean
                        wordVectors:
                          description: A GloVe or word2vec file, text or binary, to start the words from.
                          type: string
                          minLength: 1
                          maxLength: 2048
                        lockWordVectors:
                          description: Leave the words found in wordVectors as they are.
                          default: false
                          type: boolean
                        word2vec:
                          description: Also export the words and the documents in this form of word2vec's
                            format.
                          type: string
                          enum:
                            - binary
                            - text
                        previewLength:
                          description: Characters of each document to save for `covey similar` to show. 0
                            saves none.
                          default: 300
                          type: integer
                          minimum: 0
                          maximum: 10000
                    linear:
                      description: Logistic regression, a support vector machine or least squares.
                      type: object
                      properties:
                        loss:
                          description: logistic and hinge predict a class; squared predicts a number.
                          default: logistic
                          type: string
                          enum:
                            - logistic
                            - hinge
                            - squared
                        epochs:
                          description: "Passes over the rows. Default: 10, or more for fewer than 50,000
                            rows."
                          type: integer
                          minimum: 1
                          maximum: 100000
                        stepSize:
                          description: "AdaGrad's step at the start; it falls to 0 by the end. Default:
                            chosen from the length of the scaled rows."
                          type: number
                          minimum: 0
                          exclusiveMinimum: true
                        l2:
                          description: Adds l2 / 2 × the squares of the scaled weights to the mean loss.
                          default: 0
                          type: number
                          minimum: 0
                        intercept:
                          description: Fit a constant term, which is never penalised.
                          default: true
                          type: boolean
                        scale:
                          description: How features are scaled, or a number to multiply them by. Saved
                            with the model. auto is standard, but divides a
                            feature that is mostly 0 by its largest magnitude.
                          default: auto
                          x-kubernetes-preserve-unknown-fields: true
                    pytorch:
                      description: Your own PyTorch image and command, run as a gang.
                      type: object
                      required:
                        - image
                        - command
                      properties:
                        image:
                          description: Any Linux image that has the command. Ignored locally.
                          type: string
                          minLength: 1
                          maxLength: 1024
                        command:
                          description: The program and its arguments. $(NAME) stands for one of Covey's
                            variables.
                          type: array
                          minItems: 1
                          maxItems: 1024
                          items:
                            type: string
                            maxLength: 65536
                        module:
                          description: A script that is not in the image. The command finds it at
                            $(COVEY_MODULE).
                          x-kubernetes-validations:
                            - rule: "(has(self.source) ? 1 : 0) + (has(self.uri) ? 1 : 0) +
                                (has(self.configMap) ? 1 : 0) == 1"
                              message: set exactly one of source, uri, configMap
                          type: object
                          properties:
                            source:
                              description: The Python itself.
                              type: string
                              minLength: 1
                              maxLength: 262144
                            uri:
                              description: A Python file.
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
                        processesPerWorker:
                          description: "Ranks in each worker. Default: the GPUs in resources.limits, else
                            1."
                          type: integer
                          minimum: 1
                          maximum: 256
                        launcher:
                          description: "Whether the command starts its worker's ranks itself. Default:
                            true if it names torchrun."
                          type: boolean
                        download:
                          description: Put the input files in $(COVEY_INPUT_DIR) of each worker before the
                            command starts.
                          default: true
                          type: boolean
                    neural:
                      description: "A neural network: a classifier, a regressor or an autoencoder."
                      x-kubernetes-validations:
                        - rule: "!has(self.epochs) || !has(self.steps)"
                          message: set epochs or steps, not both
                        - rule: "!has(self.epochs) || self.epochs > 0 || has(self.from)"
                          message: epochs may be 0 only with from
                        - rule: self.mode == 'hogwild' || !(has(self.lock) || has(self.reshuffle))
                          message: "lock and reshuffle need mode: hogwild"
                      type: object
                      required:
                        - layers
                      properties:
                        layers:
                          description: In order, each with one key.
                          type: array
                          minItems: 1
                          maxItems: 256
                          items:
                            x-kubernetes-validations:
                              - rule: "(has(self.linear) ? 1 : 0) + (has(self.conv2d) ? 1 : 0) +
                                  (has(self.maxPool2d) ? 1 : 0) +
                                  (has(self.avgPool2d) ? 1 : 0) +
                                  (has(self.batchNorm) ? 1 : 0) +
                                  (has(self.dropout) ? 1 : 0) +
                                  (has(self.dropout2d) ? 1 : 0) +
                                  (has(self.embedding) ? 1 : 0) +
                                  (has(self.flatten) ? 1 : 0) + (has(self.relu)
                                  ? 1 : 0) + (has(self.leakyRelu) ? 1 : 0) +
                                  (has(self.elu) ? 1 : 0) + (has(self.gelu) ? 1
                                  : 0) + (has(self.silu) ? 1 : 0) +
                                  (has(self.sigmoid) ? 1 : 0) + (has(self.tanh)
                                  ? 1 : 0) + (has(self.softmax) ? 1 : 0) +
                                  (has(self.logSoftmax) ? 1 : 0) == 1"
                                message: set exactly one of linear, conv2d, maxPool2d, avgPool2d, batchNorm,
                                  dropout, dropout2d, embedding, flatten, relu,
                                  leakyRelu, elu, gelu, silu, sigmoid, tanh,
                                  softmax, logSoftmax
                            type: object
                            properties:
                              linear:
                                description: A fully connected layer.
                                type: object
                                required:
                                  - out
                                properties:
                                  out:
                                    description: Outputs.
                                    type: integer
                                    minimum: 1
                                    maximum: 16777216
                                  bias:
                                    description: "Add a constant to each output. Default: true."
                                    type: boolean
                                  frozen:
                                    description: Training leaves this layer as it starts.
                                    type: boolean
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              conv2d:
                                description: A convolution.
                                type: object
                                required:
                                  - out
                                  - kernel
                                properties:
                                  out:
                                    description: Output channels.
                                    type: integer
                                    minimum: 1
                                    maximum: 16777216
                                  kernel:
                                    description: The size of a window. One number, or [height, width].
                                    x-kubernetes-preserve-unknown-fields: true
                                  stride:
                                    description: "From one window to the next. Default: 1. One number, or [height,
                                      width]."
                                    x-kubernetes-preserve-unknown-fields: true
                                  padding:
                                    description: "Added on every side. Default: 0. One number, or [height, width]."
                                    x-kubernetes-preserve-unknown-fields: true
                                  bias:
                                    description: "Add a constant to each output. Default: true."
                                    type: boolean
                                  frozen:
                                    description: Training leaves this layer as it starts.
                                    type: boolean
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              maxPool2d:
                                description: Each window's largest value.
                                type: object
                                required:
                                  - kernel
                                properties:
                                  kernel:
                                    description: The size of a window. One number, or [height, width].
                                    x-kubernetes-preserve-unknown-fields: true
                                  stride:
                                    description: "From one window to the next. Default: the kernel. One number, or
                                      [height, width]."
                                    x-kubernetes-preserve-unknown-fields: true
                                  padding:
                                    description: "Added on every side. Default: 0. One number, or [height, width]."
                                    x-kubernetes-preserve-unknown-fields: true
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              avgPool2d:
                                description: Each window's mean, padding included.
                                type: object
                                required:
                                  - kernel
                                properties:
                                  kernel:
                                    description: The size of a window. One number, or [height, width].
                                    x-kubernetes-preserve-unknown-fields: true
                                  stride:
                                    description: "From one window to the next. Default: the kernel. One number, or
                                      [height, width]."
                                    x-kubernetes-preserve-unknown-fields: true
                                  padding:
                                    description: "Added on every side. Default: 0. One number, or [height, width]."
                                    x-kubernetes-preserve-unknown-fields: true
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              batchNorm:
                                description: Standardises each channel or feature.
                                type: object
                                properties:
                                  momentum:
                                    description: "A batch's share in the running statistics. Default: 0.1."
                                    type: number
                                    minimum: 0
                                    exclusiveMinimum: true
                                    maximum: 1
                                  epsilon:
                                    description: "Added to the variance. Default: 1e-5."
                                    type: number
                                    minimum: 0
                                    exclusiveMinimum: true
                                  frozen:
                                    description: Training leaves this layer as it starts.
                                    type: boolean
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              dropout:
                                description: Zeroes values at random in training.
                                type: object
                                properties:
                                  rate:
                                    description: "The share that is dropped. Default: 0.5."
                                    type: number
                                    minimum: 0
                                    maximum: 1
                                    exclusiveMaximum: true
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              dropout2d:
                                description: Zeroes whole channels at random in training.
                                type: object
                                properties:
                                  rate:
                                    description: "The share that is dropped. Default: 0.5."
                                    type: number
                                    minimum: 0
                                    maximum: 1
                                    exclusiveMaximum: true
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              embedding:
                                description: A vector for each feature, which must be a whole number. Only as
                                  the first layer.
                                type: object
                                required:
                                  - count
                                  - dimensions
                                properties:
                                  count:
                                    description: Features run from 0 to count − 1.
                                    type: integer
                                    minimum: 1
                                    maximum: 16777216
                                  dimensions:
                                    description: The length of a vector.
                                    type: integer
                                    minimum: 1
                                    maximum: 16777216
                                  paddingIndex:
                                    description: A number whose vector starts at 0 and is not trained.
                                    type: integer
                                    minimum: 0
                                  frozen:
                                    description: Training leaves this layer as it starts.
                                    type: boolean
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              flatten:
                                description: Makes one list of an image or of embeddings.
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              relu:
                                description: max(x, 0).
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              leakyRelu:
                                description: x above 0, and slope × x below.
                                type: object
                                properties:
                                  slope:
                                    description: "Default: 0.01."
                                    type: number
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              elu:
                                description: x above 0, and exp(x) − 1 below.
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              gelu:
                                description: x times the share of the normal distribution below x.
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              silu:
                                description: x × sigmoid(x).
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              sigmoid:
                                description: 1 / (1 + exp(−x)).
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              tanh:
                                description: The hyperbolic tangent.
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              softmax:
                                description: Makes probabilities of a list.
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                              logSoftmax:
                                description: The logarithm of softmax.
                                type: object
                                properties:
                                  name:
                                    description: "Names its tensors and its vector. Default: its position, from 0."
                                    type: string
                                    maxLength: 100
                                    pattern: ^\w+(\.\w+)*$
                        inputShape:
                          description: "For images: [channels, height, width], or [height, width].
                            Default: a flat list of features."
                          type: array
                          minItems: 1
                          maxItems: 3
                          items:
                            type: integer
                            minimum: 1
                            maximum: 16777216
                        scale:
                          description: "How features are scaled, or a number to multiply them by. Saved
                            with the model. Default: the `from` model's, else
                            none."
                          x-kubernetes-preserve-unknown-fields: true
                        loss:
                          description: "Default: crossEntropy for several outputs, binaryCrossEntropy for
                            one output and two labels, else mse."
                          type: string
                          enum:
                            - crossEntropy
                            - binaryCrossEntropy
                            - mse
                        optimizer:
                          description: "Default: adam."
                          x-kubernetes-validations:
                            - rule: "(has(self.sgd) ? 1 : 0) + (has(self.adam) ? 1 : 0) + (has(self.adamw) ? 1
                                : 0) == 1"
                              message: set exactly one of sgd, adam, adamw
                          type: object
                          properties:
                            sgd:
                              description: Stochastic gradient descent.
                              type: object
                              properties:
                                stepSize:
                                  description: The learning rate.
                                  default: 0.01
                                  type: number
                                  minimum: 0
                                  exclusiveMinimum: true
                                momentum:
                                  description: How much of the last step is repeated.
                                  default: 0
                                  type: number
                                  minimum: 0
                                  maximum: 1
                                  exclusiveMaximum: true
                                l2:
                                  description: "Adds l2 × each weight to its gradient: weight_decay in PyTorch."
                                  default: 0
                                  type: number
                                  minimum: 0
                            adam:
                              description: Adam.
                              type: object
                              properties:
                                stepSize:
                                  description: The learning rate.
                                  default: 0.001
                                  type: number
                                  minimum: 0
                                  exclusiveMinimum: true
                                beta1:
                                  description: How slowly the mean gradient changes.
                                  default: 0.9
                                  type: number
                                  minimum: 0
                                  maximum: 1
                                  exclusiveMaximum: true
                                beta2:
                                  description: How slowly the mean squared gradient changes.
                                  default: 0.999
                                  type: number
                                  minimum: 0
                                  maximum: 1
                                  exclusiveMaximum: true
                                epsilon:
                                  description: Added to the divisor.
                                  default: 1e-8
                                  type: number
                                  minimum: 0
                                  exclusiveMinimum: true
                                l2:
                                  description: "Adds l2 × each weight to its gradient: weight_decay in PyTorch."
                                  default: 0
                                  type: number
                                  minimum: 0
                            adamw:
                              description: Adam, with weight decay apart from the gradient.
                              type: object
                              properties:
                                stepSize:
                                  description: The learning rate.
                                  default: 0.001
                                  type: number
                                  minimum: 0
                                  exclusiveMinimum: true
                                beta1:
                                  description: How slowly the mean gradient changes.
                                  default: 0.9
                                  type: number
                                  minimum: 0
                                  maximum: 1
                                  exclusiveMaximum: true
                                beta2:
                                  description: How slowly the mean squared gradient changes.
                                  default: 0.999
                                  type: number
                                  minimum: 0
                                  maximum: 1
                                  exclusiveMaximum: true
                                epsilon:
                                  description: Added to the divisor.
                                  default: 1e-8
                                  type: number
                                  minimum: 0
                                  exclusiveMinimum: true
                                weightDecay:
                                  description: Each step shrinks the weights by stepSize times this.
                                  default: 0.01
                                  type: number
                                  minimum: 0
                        schedule:
                          description: "How the step size changes. Default: it does not."
                          x-kubernetes-validations:
                            - rule: "(has(self.linear) ? 1 : 0) + (has(self.cosine) ? 1 : 0) + (has(self.step)
                                ? 1 : 0) == 1"
                              message: set exactly one of linear, cosine, step
                          type: object
                          properties:
                            linear:
                              description: Falls to 0 in a straight line.
                              type: object
                            cosine:
                              description: Falls to 0 along half a cosine wave.
                              type: object
                            step:
                              description: Falls in steps.
                              type: object
                              properties:
                                epochs:
                                  description: The epochs between two changes.
                                  default: 1
                                  type: integer
                                  minimum: 1
                                factor:
                                  description: What each change multiplies it by.
                                  default: 0.1
                                  type: number
                                  minimum: 0
                                  exclusiveMinimum: true
                                  maximum: 1
                        warmupSteps:
                          description: The step size first rises from 0 over this many steps.
                          default: 0
                          type: integer
                          minimum: 0
                          maximum: 1000000000
                        epochs:
                          description: "Passes over the rows. Default: 10. With `from`, 0 only imports."
                          type: integer
                          minimum: 0
                          maximum: 1000000
                        steps:
                          description: Steps of the optimizer, in place of epochs.
                          type: integer
                          minimum: 1
                          maximum: 1000000000
                        batchSize:
                          description: Rows in each step, over all ranks.
                          default: 64
                          type: integer
                          minimum: 1
                          maximum: 16777216
                        shuffle:
                          description: Take the rows in a new order each epoch.
                          default: true
                          type: boolean
                        patience:
                          description: Stop after this many epochs with no lower loss, and keep the best
                            epoch's weights. It watches the validation rows, if
                            any.
                          type: integer
                          minimum: 1
                        mode:
                          description: "sync: all ranks take each step together. hogwild: each takes its
                            own, through a parameter server."
                          default: sync
                          type: string
                          enum:
                            - sync
                            - hogwild
                        lock:
                          description: "hogwild: each read and update covers all weights at once. Default:
                            false."
                          type: boolean
                        reshuffle:
                          description: "hogwild: mix the tasks' rows anew each epoch. Default: false."
                          type: boolean
                        from:
                          description: "Starting weights: a neural model, or PyTorch's .safetensors file."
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
                    script:
                      description: Your own algorithm, in TypeScript or JavaScript.
                      type: object
                      required:
                        - module
                      properties:
                        module:
                          description: The module whose default export runs on every rank.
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
                        params:
                          description: Any values, handed to the script as they are.
                          default: {}
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                parameterServer:
                  description: Servers that hold the model while it is trained.
                  x-kubernetes-validations:
                    - rule: "(has(self.cluster) ? 1 : 0) + (has(self.servers) ? 1 : 0) == 1"
                      message: set exactly one of cluster, servers
                  type: object
                  properties:
                    cluster:
                      description: A PSCluster in the same namespace. The job waits until it is ready.
                      type: string
                      maxLength: 45
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                    servers:
                      description: Servers of the job's own, which last as long as it runs.
                      type: integer
                      minimum: 1
                      maximum: 60
                output:
                  description: Where the model goes.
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
                memoryBudget:
                  description: "With paragraphVectors: how much of its documents and their vectors
                    a worker keeps in memory. The rest goes to local disk.
                    Default: 1Gi, or a quarter of the memory limit if that is
                    less."
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]+(?:\.[0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)$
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
