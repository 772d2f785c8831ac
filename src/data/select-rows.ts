import type { Records } from './formats/format.ts';
import type { Features, RowBatch } from './rows.ts';

type Matrix = Float32Array | Float64Array | Int32Array;

/** `rows` are the numbers of the rows to keep, rising. */
export function selectRecords(records: Records, rows: number[]): Records {
  if (rows.length === records.count) return records;
  const pick = (values: string[] | undefined): string[] | undefined =>
    values && rows.map((row) => values[row]!);
  const { features, exact } = records;
  return {
    count: rows.length,
    places: selectMatrixRows(records.places, 1, rows),
    ids: pick(records.ids),
    labels: pick(records.labels),
    texts: pick(records.texts),
    features: features && selectFeatures(features, rows),
    exact: exact && selectMatrixRows(exact, exact.length / records.count, rows),
  };
}

/** The same for a batch, less its copied columns. */
export function selectRows(batch: RowBatch, rows: number[]): RowBatch {
  const pick = (values: string[] | undefined): string[] | undefined =>
    values && rows.map((row) => values[row]!);
  return {
    count: rows.length,
    positions: selectMatrixRows(batch.positions, 1, rows),
    features: selectFeatures(batch.features, rows),
    ids: pick(batch.ids),
    labels: pick(batch.labels),
    texts: pick(batch.texts),
    users: pick(batch.users),
    items: pick(batch.items),
  };
}

function selectMatrixRows<Values extends Matrix>(values: Values, width: number, rows: number[]): Values {
  const kept = values.slice(0, rows.length * width) as Values;
  rows.forEach((row, index) => kept.set(values.subarray(row * width, (row + 1) * width), index * width));
  return kept;
}

export function selectFeatures(features: Features, rows: number[]): Features {
  if (features.kind === 'dense') {
    return { ...features, values: selectMatrixRows(features.values, features.dimension, rows) };
  }
  const offsets = new Uint32Array(rows.length + 1);
  rows.forEach((row, index) => {
    offsets[index + 1] = offsets[index]! + features.offsets[row + 1]! - features.offsets[row]!;
  });
  const indices = new Uint32Array(offsets.at(-1)!);
  const values = new Float32Array(indices.length);
  rows.forEach((row, index) => {
    const [start, end] = [features.offsets[row], features.offsets[row + 1]];
    indices.set(features.indices.subarray(start, end), offsets[index]);
    values.set(features.values.subarray(start, end), offsets[index]);
  });
  return { ...features, offsets, indices, values };
}
