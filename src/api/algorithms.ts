import { z } from 'zod';
import { factorizationSettings } from './factorization.ts';
import { forestSettings } from './forest.ts';
import { ldaSettings } from './lda.ts';
import { linearSettings } from './linear.ts';
import { neuralSettings } from './neural.ts';
import { pytorchSettings } from './pytorch.ts';
import { paragraphVectorsSettings } from './paragraph-vectors.ts';
import { modelReference, moduleReference } from './references.ts';
import { oneKeyOf } from './rules.ts';

const iterations = z.int().min(1).max(10_000);

export const pcaSettings = z.strictObject({
  dimensions: z.int().min(1).max(65_536).optional().describe('How many components to keep. Default: all.'),
  balance: z
    .boolean()
    .default(true)
    .describe('Order the components so that both halves of a vector carry about the same variance.'),
});
export type PcaSettings = z.output<typeof pcaSettings>;

export const kmeansSettings = z.strictObject({
  clusters: z.int().min(1).max(1_048_576).describe('How many centroids to find.'),
  iterations: iterations.default(25).describe('The most passes over the rows.'),
});
export type KmeansSettings = z.output<typeof kmeansSettings>;

export const lopqSettings = z.strictObject({
  pca: pcaSettings.optional().describe('Project the rows first. The projection is saved with the model.'),
  normalize: z.boolean().default(false).describe('Scale each row to unit length, after any projection.'),
  coarseClusters: z
    .union([z.int().min(1).max(65_536), z.literal('auto')])
    .default('auto')
    .describe('Centroids for each half of a vector (V), or auto to choose from the row count.'),
  subquantizers: z
    .int()
    .min(2)
    .max(4096)
    .optional()
    .describe(
      "Fine codes per vector (M): even, and a divisor of the dimension. Default: the `from` model's, else 8.",
    ),
  subquantizerClusters: z.int().min(1).max(65_536).default(256).describe('Centroids per subquantizer (S).'),
  subquantizerSample: z
    .number()
    .gt(0)
    .max(1)
    .default(1)
    .describe('The share of rows that train the subquantizers.'),
  iterations: iterations.default(10).describe('The most passes over the rows for each k-means.'),
  steps: z
    .array(z.enum(['coarse', 'rotations', 'subquantizers']))
    .min(1)
    .max(3)
    .default(['coarse', 'rotations', 'subquantizers'])
    .describe('The steps to train. Earlier steps come from the `from` model.'),
  from: modelReference.optional().describe('An existing model that supplies the steps not trained.'),
});
export type LopqSettings = z.output<typeof lopqSettings>;

export const scriptSettings = z.strictObject({
  module: moduleReference.describe('The module whose default export runs on every rank.'),
  params: z
    .record(z.string(), z.unknown())
    .default({})
    .describe('Any values, handed to the script as they are.'),
});
export type ScriptSettings = z.output<typeof scriptSettings>;

export const algorithmSpec = oneKeyOf({
  pca: pcaSettings.describe('Principal component analysis.'),
  kmeans: kmeansSettings.describe('K-means clustering.'),
  lopq: lopqSettings.describe('Locally optimized product quantization, for nearest-neighbour search.'),
  lda: ldaSettings.describe('Topics of documents: latent Dirichlet allocation.'),
  factorization: factorizationSettings.describe('Vectors of users and items that predict ratings.'),
  forest: forestSettings.describe('A random forest, which predicts a class or a number.'),
  paragraphVectors: paragraphVectorsSettings.describe('Vectors of documents and words: doc2vec.'),
  linear: linearSettings.describe('Logistic regression, a support vector machine or least squares.'),
  pytorch: pytorchSettings.describe('Your own PyTorch image and command, run as a gang.'),
  neural: neuralSettings.describe('A neural network: a classifier, a regressor or an autoencoder.'),
  script: scriptSettings.describe('Your own algorithm, in TypeScript or JavaScript.'),
});
export type AlgorithmSpec = z.output<typeof algorithmSpec>;
export type AlgorithmName = keyof AlgorithmSpec;
