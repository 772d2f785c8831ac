import type { AlgorithmName, AlgorithmSpec } from '../api/algorithms.ts';
import { UserError } from '../support/errors.ts';
import type { Algorithm, RowAlgorithm } from './algorithm.ts';
import { factorization } from './factorization/factorization.ts';
import { kmeans } from './kmeans/kmeans.ts';
import { lda } from './lda/lda.ts';
import { linear } from './linear/linear.ts';
import { lopq } from './lopq/lopq.ts';
import { pca } from './pca/pca.ts';
import { script } from './script/script.ts';

type AnyAlgorithm<Settings> = Algorithm<Settings> | RowAlgorithm<Settings>;

const algorithms: { [Name in AlgorithmName]: AnyAlgorithm<NonNullable<AlgorithmSpec[Name]>> } = {
  pca,
  kmeans,
  lopq,
  lda,
  factorization,
  linear,
  script,
};

export interface ChosenAlgorithm {
  name: AlgorithmName;
  algorithm: AnyAlgorithm<unknown>;
  settings: unknown;
}

/** The name may come from a stored result, which a later version of Covey may have written. */
export function algorithmNamed(name: string): AnyAlgorithm<unknown> {
  if (!Object.hasOwn(algorithms, name)) {
    throw new UserError(`This version of Covey has no algorithm "${name}". Upgrade Covey to use this model.`);
  }
  return algorithms[name as AlgorithmName];
}

/** The one algorithm that a valid spec names. */
export function chooseAlgorithm(spec: AlgorithmSpec): ChosenAlgorithm {
  const name = (Object.keys(algorithms) as AlgorithmName[]).find((key) => spec[key] !== undefined)!;
  return { name, algorithm: algorithmNamed(name), settings: spec[name] };
}
