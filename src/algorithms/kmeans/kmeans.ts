import type { KmeansSettings } from '../../api/algorithms.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { toFloat32 } from '../../kernels/floats.ts';
import { UserError } from '../../support/errors.ts';
import type { Algorithm, Model, ModelFiles } from '../algorithm.ts';
import { counted } from '../findings.ts';
import { modelInput, requireRowsFor } from '../model-input.ts';
import { damagedModel, readSafetensors, writeSafetensors } from '../safetensors.ts';
import { balanceChart, errorOfMean } from '../scoring/clusters.ts';
import { during, type Work } from '../spread-rows.ts';
import { assignRows, fitCodebooks } from './fit-codebooks.ts';

const CENTROIDS_FILE = 'model.safetensors';
/** Each rank holds several float64 copies of the centroids. */
const MOST_CENTROID_VALUES = 2 ** 26;

export const kmeans: Algorithm<KmeansSettings> = {
  check({ clusters }, { rows, dimension = 1 }) {
    requireRowsFor('kmeans.clusters', clusters, rows);
    if (clusters * dimension <= MOST_CENTROID_VALUES) return;
    const most = Math.floor(MOST_CENTROID_VALUES / dimension);
    throw new UserError(
      `algorithm.kmeans.clusters can be at most ${most} for rows of dimension ${dimension}.`,
    );
  },

  async train({ settings, rows, gang, random, checkpoints, progress, warn }) {
    const work: Work = { rows, gang, progress: (share, pace) => progress('clusters', share, pace) };
    const fitting = {
      ...during(work, 0, 0.95),
      ...settings,
      name: 'clusters',
      pieces: 1,
      random,
      checkpoints,
    };
    const codebooks = await fitCodebooks(fitting);
    const { counts, meanSquaredError } = await assignRows(during(work, 0.95, 1), codebooks);
    const emptyClusters = counts.filter((count) => count === 0).length;
    if (emptyClusters > 0) {
      const cause =
        meanSquaredError === 0 ? 'the input has too few distinct rows' : 'more iterations may fill them';
      warn(`${emptyClusters} of ${settings.clusters} clusters are empty: ${cause}.`);
    }
    const baseline = { name: 'one cluster for all rows', value: await errorOfMean(during(work, 1, 1)) };
    const error = { metric: 'meanSquaredError', value: meanSquaredError, better: 'lower' } as const;
    const centroids = {
      shape: [settings.clusters, rows.dimension],
      values: new Float32Array(codebooks.centroids),
    };
    return {
      files: { [CENTROIDS_FILE]: writeSafetensors({ tensors: { centroids }, metadata: {} }) },
      metrics: { meanSquaredError, emptyClusters },
      findings: () => ({
        scores: [{ ...error, measuredOn: counted(rows.total, 'row'), baseline }],
        charts: [balanceChart('Cluster', counts)],
      }),
    };
  },

  load,
};

function load(files: ModelFiles): Model {
  const { centroids } = readSafetensors(files[CENTROIDS_FILE], CENTROIDS_FILE).tensors;
  if (centroids?.shape.length !== 2 || centroids.values.length === 0) {
    throw damagedModel(CENTROIDS_FILE, 'it needs a matrix "centroids"');
  }
  const [clusters, width] = centroids.shape as [number, number];
  const codebooks = { pieces: 1, clusters, width, centroids: new Float64Array(centroids.values) };
  return {
    inputDimension: width,
    describe: () => ({ inputDimension: width, clusters }),
    apply(batch) {
      const coded = { rows: modelInput(batch, width), codebooks, codes: new Int32Array(batch.count) };
      const distances = new Float64Array(batch.count);
      kernels().nearest(coded);
      kernels().measure({ ...coded, distances });
      return [
        { name: 'prediction', values: coded.codes },
        { name: 'distance', values: new Float32Array(distances.map(toFloat32)) },
      ];
    },
  };
}
