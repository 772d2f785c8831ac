import { NdArray, PickledObject, type PickleDict, type PickleValue } from '../../../data/pickle/values.ts';
import { UserError } from '../../../support/errors.ts';
import type { Projection } from '../../pca/projection.ts';
import type { LopqModel } from '../model.ts';
import type { Preparation } from '../preparation.ts';
import { HALVES, type Quantizer, type Rotations } from '../quantizer.ts';
import { arrayField, checkedValues, unstacked } from './arrays.ts';
import { projectionFromPickle, projectionToPickle } from './pca-pickle.ts';

const PCA_PREFIX = 'pca_';
const MOST_INTENDED = 65_536;

/** Reads an LOPQModel, whole or partly trained, or the LOPQModelPCA of the ColumbiaImageSearch fork. */
export function modelFromPickle({ fields }: PickledObject): LopqModel {
  const quantizer = readQuantizer(fields);
  return { ...quantizer, ...readPreparation(fields, quantizer.dimension) };
}

function isTrained(fields: PickleDict, name: string): boolean {
  return (fields.get(name) ?? null) !== null;
}

function readQuantizer(fields: PickleDict): Quantizer {
  const centroids = arrayField(fields.get('Cs'), 'Cs', 3);
  const [, coarseClusters, half] = centroids.shape as [number, number, number];
  const quantizer: Quantizer = {
    dimension: HALVES * half,
    coarseClusters,
    subquantizers: intendedCount(fields, 'M'),
    subquantizerClusters: intendedCount(fields, 'subquantizer_clusters'),
    coarseCentroids: new Float32Array(checkedValues(centroids, 'Cs', [HALVES, coarseClusters, half])),
  };
  if (!['Rs', 'mus', 'subquantizers'].some((name) => isTrained(fields, name))) return quantizer;
  quantizer.rotations = readRotations(fields, coarseClusters, half);
  if (!isTrained(fields, 'subquantizers')) return quantizer;

  const fine = arrayField(fields.get('subquantizers'), 'subquantizers', 4);
  const [, pieces, subquantizerClusters] = fine.shape as [number, number, number];
  const values = checkedValues(fine, 'subquantizers', [HALVES, pieces, subquantizerClusters, half / pieces]);
  const fineCentroids = new Float32Array(values);
  return { ...quantizer, subquantizers: HALVES * pieces, subquantizerClusters, fineCentroids };
}

/** Shapes overrule these counts; only a partial model needs them. */
function intendedCount(fields: PickleDict, name: string): number {
  const count = fields.get(name);
  if (typeof count === 'number' && Number.isInteger(count) && count > 0 && count <= MOST_INTENDED) {
    return count;
  }
  throw new UserError(`its ${name} is not a whole number from 1 to ${MOST_INTENDED}`);
}

function readRotations(fields: PickleDict, clusters: number, half: number): Rotations {
  const matrices = checkedValues(arrayField(fields.get('Rs'), 'Rs', 4), 'Rs', [HALVES, clusters, half, half]);
  const means = arrayField(fields.get('mus'), 'mus', 3);
  // The original gave a cluster with no rows a mean of 0/0.
  for (const { values } of unstacked(means).flatMap(unstacked)) {
    if (values.every(Number.isNaN)) values.fill(0);
  }
  return {
    matrices: new Float32Array(matrices),
    means: new Float32Array(checkedValues(means, 'mus', [HALVES, clusters, half])),
  };
}

function readPreparation(fields: PickleDict, dimension: number): Preparation {
  const normalize = Boolean(fields.get('renorm'));
  if (!isTrained(fields, `${PCA_PREFIX}P`)) return { normalize };
  const pca = projectionFromPickle(fields, PCA_PREFIX);
  if (pca.outputDimension !== dimension) {
    throw new UserError(`its PCA gives ${pca.outputDimension} dimensions, but its Cs take ${dimension}`);
  }
  return { pca, normalize };
}

/** An LOPQModel; or, since that has no place for a PCA or for normalizing, an LOPQModelPCA. */
export function modelToPickle(model: LopqModel): PickledObject {
  const { dimension, coarseClusters, subquantizers, subquantizerClusters, rotations } = model;
  const half = dimension / HALVES;
  const fineShape = [subquantizers / HALVES, subquantizerClusters, dimension / subquantizers];
  const fields = new Map<string, PickleValue>([
    ['V', coarseClusters],
    ['M', subquantizers],
    ['num_coarse_splits', HALVES],
    ['num_fine_splits', subquantizers / HALVES],
    ['subquantizer_clusters', subquantizerClusters],
    ['Cs', halves(model.coarseCentroids, [coarseClusters, half])],
    ['Rs', halves(rotations?.matrices, [coarseClusters, half, half])],
    ['mus', halves(rotations?.means, [coarseClusters, half])],
    ['subquantizers', halves(model.fineCentroids, fineShape)?.map(unstacked) ?? null],
  ]);
  if (!model.pca && !model.normalize) return new PickledObject('LOPQModel', fields);
  const pca = projectionToPickle(model.pca ?? identity(dimension), PCA_PREFIX);
  return new PickledObject('LOPQModelPCA', new Map([...fields, ...pca, ['renorm', model.normalize]]));
}

function halves(values: Float32Array | undefined, shape: number[]): NdArray[] | null {
  return values ? unstacked(new NdArray([HALVES, ...shape], new Float64Array(values))) : null;
}

function identity(size: number): Projection {
  const components = new Float64Array(size * size);
  for (let axis = 0; axis < size; axis++) components[axis * size + axis] = 1;
  return { inputDimension: size, outputDimension: size, mean: new Float64Array(size), components };
}
