import type { AlgorithmName, AlgorithmSpec } from '../api/algorithms.ts';
import { UserError } from '../support/errors.ts';
import type { Algorithm, Model, ModelFiles, RowAlgorithm } from './algorithm.ts';
import type { StreamAlgorithm } from './stream-algorithm.ts';

export type AnyAlgorithm<Settings> = Algorithm<Settings> | RowAlgorithm<Settings> | StreamAlgorithm<Settings>;

/** `pytorch` runs a program of the user's own, and its model is an `onnx` one. */
type BuiltIn = Exclude<AlgorithmName, 'pytorch'>;

/** Each is loaded when first used, since every rank's thread pays for what it loads. */
const algorithms: { [Name in BuiltIn]: () => Promise<AnyAlgorithm<NonNullable<AlgorithmSpec[Name]>>> } = {
  pca: async () => (await import('./pca/pca.ts')).pca,
  kmeans: async () => (await import('./kmeans/kmeans.ts')).kmeans,
  lopq: async () => (await import('./lopq/lopq.ts')).lopq,
  lda: async () => (await import('./lda/lda.ts')).lda,
  factorization: async () => (await import('./factorization/factorization.ts')).factorization,
  forest: async () => (await import('./forest/forest.ts')).forest,
  paragraphVectors: async () => (await import('./paragraph-vectors/paragraph-vectors.ts')).paragraphVectors,
  linear: async () => (await import('./linear/linear.ts')).linear,
  neural: async () => (await import('./neural/neural.ts')).neural,
  script: async () => (await import('./script/script.ts')).script,
};

export interface ChosenAlgorithm {
  name: AlgorithmName;
  algorithm: AnyAlgorithm<unknown>;
  settings: unknown;
}

/** The name may come from a stored result, which a later version of Covey may have written. */
export async function algorithmNamed(name: string): Promise<AnyAlgorithm<unknown>> {
  if (!Object.hasOwn(algorithms, name)) {
    throw new UserError(`This version of Covey has no algorithm "${name}". Upgrade Covey to use this model.`);
  }
  return algorithms[name as BuiltIn]();
}

/** Opens one step of a saved model. No job trains an `onnx` step: it comes from elsewhere. */
export async function loadStep(algorithm: string, files: ModelFiles): Promise<Model> {
  if (algorithm === 'onnx') return (await import('./onnx/onnx.ts')).loadOnnx(files);
  return (await algorithmNamed(algorithm)).load(files);
}

/** The one algorithm that a valid spec names. */
export async function chooseAlgorithm(spec: AlgorithmSpec): Promise<ChosenAlgorithm> {
  const name = (Object.keys(algorithms) as AlgorithmName[]).find((key) => spec[key] !== undefined)!;
  return { name, algorithm: await algorithmNamed(name), settings: spec[name] };
}
