import { sliceRows } from '../../data/row-slices.ts';
import { denseValues, rowsPerBatch, type RowBatch } from '../../data/rows.ts';

export interface DenseRun {
  /** The place of the run's first row in the batch. */
  start: number;
  count: number;
  /** count × dimension. */
  values: Float32Array;
}

/** A few megabytes at a time, so that sparse rows are never all spelt out at once. */
export function* denseRuns({ count, positions, features }: RowBatch): Iterable<DenseRun> {
  const step = rowsPerBatch(features.dimension);
  for (let start = 0; start < count; start += step) {
    const run = sliceRows({ count, positions, features }, start, Math.min(count, start + step));
    yield { start, count: run.count, values: denseValues(run) };
  }
}
