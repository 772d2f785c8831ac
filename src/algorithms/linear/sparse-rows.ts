import type { Features, SparseFeatures } from '../../data/rows.ts';

/** Leaves out the zeros, which cost a linear model time and teach it nothing. */
export function toSparse(features: Features, count: number): SparseFeatures {
  if (features.kind === 'sparse') return features;
  const { dimension, values: dense } = features;
  const offsets = new Uint32Array(count + 1);
  // Pages of these that are never written take no memory.
  const indices = new Uint32Array(dense.length);
  const values = new Float32Array(dense.length);
  for (let row = 0; row < count; row++) {
    const rowValues = dense.subarray(row * dimension, (row + 1) * dimension);
    offsets[row + 1] = appendNonZeros(rowValues, indices, values, offsets[row]!);
  }
  const end = offsets[count];
  return {
    kind: 'sparse',
    dimension,
    offsets,
    indices: indices.subarray(0, end),
    values: values.subarray(0, end),
  };
}

/** Returns the new end. Every value is written and only the end is moved on: a branch would be mispredicted. */
function appendNonZeros(
  row: Float32Array,
  indices: Uint32Array,
  values: Float32Array,
  start: number,
): number {
  let end = start;
  for (let feature = 0; feature < row.length; feature++) {
    const value = row[feature]!;
    indices[end] = feature;
    values[end] = value;
    end += Number(value !== 0);
  }
  return end;
}

/** A copy of these rows, in this order. */
export function pickRows(features: SparseFeatures, rows: number[]): SparseFeatures {
  const offsets = new Uint32Array(rows.length + 1);
  for (const [place, row] of rows.entries()) {
    offsets[place + 1] = offsets[place]! + features.offsets[row + 1]! - features.offsets[row]!;
  }
  const indices = new Uint32Array(offsets[rows.length]!);
  const values = new Float32Array(indices.length);
  for (const [place, row] of rows.entries()) {
    const [start, end] = [features.offsets[row]!, features.offsets[row + 1]!];
    indices.set(features.indices.subarray(start, end), offsets[place]);
    values.set(features.values.subarray(start, end), offsets[place]);
  }
  return { ...features, offsets, indices, values };
}
