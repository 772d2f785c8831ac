/** Rows in columns. A batch owns its arrays: the reader never reuses them. */
export interface RowBatch {
  count: number;
  /**
   * Each row's place in the whole input, from 0, before any filter. When nothing depends on it (no sample, and
   * no id to make from it) the earlier splits are not counted, and it is the place in the split.
   */
  positions: Float64Array;
  /** Ids as they were spelt. Absent when the input has none; the position is then the id. */
  ids?: string[];
  features: Features;
  labels?: string[];
  texts?: string[];
  users?: string[];
  items?: string[];
  /** Input columns on their way to the output. */
  copied?: CopiedColumn[];
}

export interface CopiedColumn {
  name: string;
  /** An SQL type. */
  type: string;
  /** Lists and structs are JSON; other values are as SQL prints them. */
  values: (string | null)[];
}

export type Features = DenseFeatures | SparseFeatures;

export interface DenseFeatures {
  kind: 'dense';
  dimension: number;
  /** count × dimension, row-major. All are finite, but for the NaN of an encoding that keeps missing values. */
  values: Float32Array;
}

/** Row r has the entries from offsets[r] up to offsets[r + 1], with indices rising from 0. */
export interface SparseFeatures {
  kind: 'sparse';
  dimension: number;
  offsets: Uint32Array;
  indices: Uint32Array;
  values: Float32Array;
}

/** One thing that a model says about each row of a batch. */
export interface ResultColumn {
  name: string;
  /** Entries per row when the column is a list; absent for one plain number. */
  width?: number;
  /** count × (width ?? 1), row-major. */
  values: Float32Array | Int32Array | string[];
}

/** count × dimension values, row-major. */
export function denseValues(batch: RowBatch): Float32Array {
  const { features } = batch;
  if (features.kind === 'dense') return features.values;
  const values = new Float32Array(batch.count * features.dimension);
  for (let row = 0; row < batch.count; row++) {
    for (let entry = features.offsets[row]!; entry < features.offsets[row + 1]!; entry++) {
      values[row * features.dimension + features.indices[entry]!] = features.values[entry]!;
    }
  }
  return values;
}

const BATCH_ROWS = 2048;
const BATCH_VALUES = 2 ** 21;

/** Keeps a batch to a few megabytes, however wide its rows are. */
export function rowsPerBatch(dimension: number): number {
  return Math.max(1, Math.min(BATCH_ROWS, Math.floor(BATCH_VALUES / dimension)));
}

export function emptyFeatures(dimension: number): DenseFeatures {
  return { kind: 'dense', dimension, values: new Float32Array(0) };
}
