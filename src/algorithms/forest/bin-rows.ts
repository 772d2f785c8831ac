import type { RowBatch } from '../../data/rows.ts';
import { denseRuns } from './dense-runs.ts';
import type { FeatureBins } from './find-bins.ts';

/** Rows that stay in the cache while each of their features is binned in turn. */
const ROWS_TOGETHER = 128;

/** Bins one feature of some rows: the entries of `values` from `start` on, `dimension` apart. */
type Binner = (values: Float32Array, bins: Uint8Array, start: number) => void;

/** rows × dimension: the bin of each value. */
export function binRows(rows: RowBatch, featureBins: FeatureBins[]): Uint8Array {
  const dimension = featureBins.length;
  const binners = featureBins.map((own) =>
    'edges' in own ? numberBinner(own.edges, dimension) : categoryBinner(own, dimension),
  );
  const bins = new Uint8Array(rows.count * dimension);
  for (const { start, values } of denseRuns(rows)) {
    for (let offset = 0; offset < values.length; offset += ROWS_TOGETHER * dimension) {
      const part = values.subarray(offset, offset + ROWS_TOGETHER * dimension);
      const target = bins.subarray(start * dimension + offset);
      for (let feature = 0; feature < dimension; feature++) binners[feature]!(part, target, feature);
    }
  }
  return bins;
}

/** Edges are padded to a power of two, so that the binary search has no branch to mispredict. */
function numberBinner(edges: number[], dimension: number): Binner {
  const padded = new Float32Array(2 ** Math.ceil(Math.log2(edges.length + 1))).fill(Infinity);
  padded.set(edges);
  const missingBin = edges.length + 1;
  return (values, bins, start) => {
    for (let index = start; index < values.length; index += dimension) {
      const value = values[index]!;
      let bin = 0;
      for (let step = padded.length >> 1; step > 0; step >>= 1) {
        bin += step & -Number(value > padded[bin + step - 1]!);
      }
      bins[index] = Number.isNaN(value) ? missingBin : bin;
    }
  };
}

function categoryBinner(own: { count: number; binOfCategory: number[] }, dimension: number): Binner {
  return (values, bins, start) => {
    for (let index = start; index < values.length; index += dimension) {
      const category = values[index]!;
      bins[index] = Number.isNaN(category) ? own.count - 1 : own.binOfCategory[category]!;
    }
  };
}
