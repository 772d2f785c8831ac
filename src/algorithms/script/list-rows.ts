import type { RowBatch } from '../../data/rows.ts';

/** One row. Its arrays are views of the rank's rows: read only. */
export interface Row {
  /** As the input spells it, or else the row's position in the whole input. */
  id: string;
  /** The feature that each of the values belongs to, rising from 0. A dense row has them all. */
  indices: Uint32Array;
  values: Float32Array;
  label?: string;
  text?: string;
  user?: string;
  item?: string;
}

/** Rows as objects, to be the elements of a Splash data set. Dense and sparse rows look alike. */
export function listRows(rows: RowBatch): Row[] {
  if (!rows?.features) {
    throw new TypeError('listRows takes context.rows, or context.validation if the job has one.');
  }
  const featuresOf = featureReader(rows);
  return Array.from({ length: rows.count }, (_, row) => {
    const { indices, values } = featuresOf(row);
    return {
      id: rows.ids?.[row] ?? String(rows.positions[row]),
      indices,
      values,
      label: rows.labels?.[row],
      text: rows.texts?.[row],
      user: rows.users?.[row],
      item: rows.items?.[row],
    };
  });
}

function featureReader({ features }: RowBatch): (row: number) => Pick<Row, 'indices' | 'values'> {
  const { dimension, values } = features;
  if (features.kind === 'dense') {
    const indices = new Uint32Array(dimension).map((_, index) => index);
    return (row) => ({ indices, values: values.subarray(row * dimension, (row + 1) * dimension) });
  }
  const { offsets, indices } = features;
  return (row) => ({
    indices: indices.subarray(offsets[row], offsets[row + 1]),
    values: values.subarray(offsets[row], offsets[row + 1]),
  });
}
