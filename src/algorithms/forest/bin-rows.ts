import type { RowBatch } from '../../data/rows.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { denseRuns } from './dense-runs.ts';
import type { FeatureBins } from './find-bins.ts';

/** rows × dimension: the bin of each value. */
export function binRows(rows: RowBatch, featureBins: FeatureBins[]): Uint8Array {
  const dimension = featureBins.length;
  const edges = edgeTable(featureBins);
  const missingBins = Uint8Array.from(featureBins, (own) => own.count - 1);
  const all = new Uint8Array(rows.count * dimension);
  for (const { start, count, values } of denseRuns(rows)) {
    const bins = all.subarray(start * dimension, (start + count) * dimension);
    kernels().binValues({ values, edges, missingBins, bins });
    for (const [feature, own] of featureBins.entries()) {
      if ('binOfCategory' in own) binCategories({ values, bins, feature, dimension }, own.binOfCategory);
    }
  }
  return all;
}

function edgeTable(featureBins: FeatureBins[]): Float32Array {
  const edgeLists = featureBins.map((own) => ('edges' in own ? own.edges : []));
  const mostEdges = edgeLists.reduce((most, edges) => Math.max(most, edges.length), 0);
  const stride = 2 ** Math.ceil(Math.log2(mostEdges + 1));
  const table = new Float32Array(edgeLists.length * stride).fill(Infinity);
  for (const [feature, edges] of edgeLists.entries()) table.set(edges, feature * stride);
  return table;
}

/** The kernel has already binned the missing ones. */
function binCategories(
  run: { values: Float32Array; bins: Uint8Array; feature: number; dimension: number },
  binOfCategory: number[],
): void {
  const { values, bins, feature, dimension } = run;
  for (let index = feature; index < values.length; index += dimension) {
    if (!Number.isNaN(values[index])) bins[index] = binOfCategory[values[index]!]!;
  }
}
