import { NdArray, type PickleDict, type PickleValue } from '../../../data/pickle/values.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import { transposed } from '../../../kernels/floats.ts';
import { allocateEigenvalues } from '../../allocate-eigenvalues.ts';
import type { Projection } from '../../pca/projection.ts';
import { HALVES } from '../quantizer.ts';
import { arrayField, checkedValues } from './arrays.ts';

/** A PCA that knows the eigenvalue of each component. */
export type RankedProjection = Required<Projection>;

/**
 * Reads `P` (a component in each column) and `mu`, under those names after `prefix`, and the eigenvalues
 * `E` if they are there.
 */
export function projectionFromPickle(fields: PickleDict, prefix = ''): Projection {
  const [matrixName, meanName] = [`${prefix}P`, `${prefix}mu`];
  const matrix = arrayField(fields.get(matrixName), matrixName, 2);
  const [inputDimension, outputDimension] = matrix.shape as [number, number];
  const columns = checkedValues(matrix, matrixName, [inputDimension, outputDimension]);
  const eigenvalues = fields.get('E');
  const isRanked = eigenvalues instanceof NdArray && eigenvalues.values.length === outputDimension;
  return {
    inputDimension,
    outputDimension,
    mean: checkedValues(arrayField(fields.get(meanName), meanName, 1), meanName, [inputDimension]),
    components: transposed(columns, inputDimension, outputDimension),
    variances: isRanked ? checkedValues(eigenvalues, 'E', [outputDimension]) : undefined,
  };
}

/** What pca_preparation.py wrote: only `P` and `mu`, under those names after `prefix`. */
export function projectionToPickle(projection: Projection, prefix = ''): PickleDict {
  const { inputDimension, outputDimension, mean, components } = projection;
  const columns = transposed(components, outputDimension, inputDimension);
  return new Map([
    [`${prefix}P`, new NdArray([inputDimension, outputDimension], columns)],
    [`${prefix}mu`, new NdArray([inputDimension], mean)],
  ]);
}

/** What train_pca.py wrote, given all the components of `rowCount` rows. */
export function pcaParametersToPickle(projection: RankedProjection, rowCount: number): PickleDict {
  const size = projection.inputDimension;
  const ascending = withComponents(projection, ascendingOrder(projection));
  return new Map<string, PickleValue>([
    ...projectionToPickle(ascending),
    ['E', new NdArray([size], ascending.variances)],
    ['A', new NdArray([size, size], covarianceOf(ascending))],
    ['c', rowCount],
  ]);
}

/** Keeps the strongest components, in an order that gives both halves of a vector about the same variance. */
export function prepareProjection(projection: RankedProjection, dimensions: number): Projection {
  const kept = withComponents(projection, ascendingOrder(projection).slice(-dimensions));
  return withComponents(kept, allocateEigenvalues(kept.variances, HALVES));
}

function ascendingOrder({ variances }: RankedProjection): number[] {
  return [...variances.keys()].toSorted((left, right) => variances[left]! - variances[right]!);
}

function withComponents(projection: RankedProjection, chosen: number[]): RankedProjection {
  const width = projection.inputDimension;
  const components = new Float64Array(chosen.length * width);
  for (const [place, component] of chosen.entries()) {
    components.set(projection.components.subarray(component * width, (component + 1) * width), place * width);
  }
  const variances = Float64Array.from(chosen, (component) => projection.variances[component]!);
  return { ...projection, outputDimension: chosen.length, components, variances };
}

/** P · diag(E) · Pᵀ: the covariance, which a saved PCA does not keep. */
function covarianceOf({ inputDimension: size, components, variances }: RankedProjection): Float64Array {
  const rows = transposed(components, size, size).map((value, entry) => value * variances[entry % size]!);
  const output = new Float64Array(size * size);
  const codebooks = { pieces: 1, clusters: 1, width: size, centroids: new Float64Array(size) };
  kernels().project({
    rows,
    codebooks,
    codes: new Int32Array(size),
    matrices: components,
    outputWidth: size,
    output,
  });
  return output;
}
