import type { PcaSettings } from '../../api/algorithms.ts';
import { UserError } from '../../support/errors.ts';
import type { Checkpoints, InputShape } from '../algorithm.ts';
import { allocateEigenvalues } from '../allocate-eigenvalues.ts';
import { ClusterMeans } from '../kmeans/cluster-means.ts';
import { assignRows } from '../kmeans/fit-codebooks.ts';
import { readSafetensors, writeSafetensors } from '../safetensors.ts';
import { during, type Work } from '../spread-rows.ts';
import { gatherMoments, meanOf, principalAxes, type Moments } from './moments.ts';
import { projectionOf, projectionTensors, type Projection } from './projection.ts';

/** Every rank holds the covariance matrix, which at this size takes 512 MiB. */
const MOST_DIMENSIONS = 8192;

export interface FittedProjection {
  projection: Projection;
  /** The share of the variance that the kept components carry. */
  explainedVariance: number;
  /** Per row, between the row and what its projection gives back. */
  meanSquaredError: number;
  /** The share of the variance along every axis, kept or not, the greatest first. */
  spectrum: number[];
}

/** `field` is the path of the settings below spec.algorithm. */
export function checkProjection(
  { dimensions = 1 }: PcaSettings,
  { dimension, rows }: InputShape,
  field: string,
): void {
  if (rows !== undefined && rows < 2) {
    throw new UserError(`algorithm.${field} needs at least 2 rows to train on, but the input has ${rows}.`);
  }
  if (dimension === undefined) return;
  if (dimensions > dimension) {
    throw new UserError(
      `algorithm.${field}.dimensions is ${dimensions}, but the input has dimension ${dimension}. Ask for at most that many.`,
    );
  }
  if (dimension > MOST_DIMENSIONS) {
    throw new UserError(
      `algorithm.${field} takes rows of dimension up to ${MOST_DIMENSIONS}, but the input has ${dimension}. Choose fewer input.features.`,
    );
  }
}

export async function fitProjection(
  work: Work,
  settings: PcaSettings,
  checkpoints: Checkpoints,
): Promise<FittedProjection> {
  const saved = await checkpoints.stage('pca', async () => {
    const { centre, moments } = await momentsAboutMean(work);
    if (work.gang.rank !== 0) return work.gang.broadcast(undefined);
    const { projection, ...figures } = decompose(centre, moments, settings);
    const metadata = { figures: JSON.stringify(figures) };
    return work.gang.broadcast(writeSafetensors({ tensors: projectionTensors(projection), metadata }));
  });
  const { tensors, metadata } = readSafetensors(saved, 'The pca checkpoint');
  const figures = JSON.parse(metadata.figures!) as Omit<FittedProjection, 'projection'>;
  return { projection: projectionOf(tensors, 'The pca checkpoint'), ...figures };
}

/** Centring first keeps the small spread of rows that lie far from the origin. */
async function momentsAboutMean(work: Work): Promise<{ centre: Float64Array; moments: Moments }> {
  const width = work.rows.dimension;
  const origin = { pieces: 1, clusters: 1, width, centroids: new Float64Array(width) };
  const { centroids } = await new ClusterMeans().step(during(work, 0, 0.2), origin);
  const codebooks = { ...origin, centroids };
  const assignment = await assignRows(during(work, 0.2, 0.3), codebooks);
  const [moments] = await gatherMoments(during(work, 0.3, 0.9), codebooks, assignment);
  return { centre: codebooks.centroids, moments: moments! };
}

function decompose(centre: Float64Array, moments: Moments, settings: PcaSettings): FittedProjection {
  const inputDimension = centre.length;
  const outputDimension = settings.dimensions ?? inputDimension;
  const axes = principalAxes(moments);
  // Rounding can leave a variance of zero just below it.
  const variances = axes.map((axis) => Math.max(axis.variance, 0));
  const kept = variances.slice(0, outputDimension);
  const order = settings.balance ? allocateEigenvalues(kept, 2) : [...kept.keys()];
  const components = new Float64Array(outputDimension * inputDimension);
  for (const [row, axis] of order.entries()) components.set(axes[axis]!.direction, row * inputDimension);

  const total = variances.reduce((sum, variance) => sum + variance, 0);
  const lost = variances.slice(outputDimension).reduce((sum, variance) => sum + variance, 0);
  return {
    projection: {
      inputDimension,
      outputDimension,
      mean: meanOf(moments).map((offset, column) => centre[column]! + offset),
      components,
      variances: Float64Array.from(order, (axis) => kept[axis]!),
    },
    explainedVariance: total > 0 ? 1 - lost / total : 1,
    meanSquaredError: (lost * (moments.count - 1)) / moments.count,
    spectrum: variances.map((variance) => variance / (total || 1)),
  };
}
