/** Cutting batches and joining them. Copied columns, which only a CodeJob has, are left out. */
import { denseValues, type Features, type RowBatch, type SparseFeatures } from './rows.ts';

const TEXT_COLUMNS = ['ids', 'labels', 'texts', 'users', 'items'] as const;

/** The rows from `start` up to `end`. Large arrays are shared with the batch. */
export function sliceRows(batch: RowBatch, start: number, end: number): RowBatch {
  const positions = batch.positions.subarray(start, end);
  const slice: RowBatch = {
    count: end - start,
    positions,
    features: sliceFeatures(batch.features, start, end),
  };
  for (const name of TEXT_COLUMNS) {
    if (batch[name]) slice[name] = batch[name].slice(start, end);
  }
  return slice;
}

function sliceFeatures(features: Features, start: number, end: number): Features {
  const { dimension, values } = features;
  if (features.kind === 'dense') {
    return { ...features, values: values.subarray(start * dimension, end * dimension) };
  }
  const [from, to] = [features.offsets[start]!, features.offsets[end]!];
  const offsets = features.offsets.subarray(start, end + 1).map((offset) => offset - from);
  return {
    ...features,
    offsets,
    indices: features.indices.subarray(from, to),
    values: values.subarray(from, to),
  };
}

/** Takes at least one batch. The result shares no memory with them. */
export function joinRows(batches: RowBatch[]): RowBatch {
  const count = batches.reduce((sum, batch) => sum + batch.count, 0);
  const positions = joinArrays(
    Float64Array,
    batches.map((batch) => batch.positions),
  );
  const joined: RowBatch = { count, positions, features: joinFeatures(batches) };
  for (const name of TEXT_COLUMNS) {
    if (batches.every((batch) => batch[name])) joined[name] = batches.flatMap((batch) => batch[name]!);
  }
  return joined;
}

function joinFeatures(batches: RowBatch[]): Features {
  const { dimension } = batches[0]!.features;
  const parts = batches.map((batch) => batch.features);
  if (!parts.every((part): part is SparseFeatures => part.kind === 'sparse')) {
    return { kind: 'dense', dimension, values: joinArrays(Float32Array, batches.map(denseValues)) };
  }
  return joinSparse(parts);
}

export function joinSparse(parts: SparseFeatures[]): SparseFeatures {
  const { dimension } = parts[0]!;
  const offsets = new Uint32Array(parts.reduce((sum, part) => sum + part.offsets.length - 1, 1));
  let row = 0;
  for (const part of parts) {
    const entriesBefore = offsets[row]!;
    for (const offset of part.offsets.subarray(1)) offsets[++row] = entriesBefore + offset;
  }
  const indices = joinArrays(
    Uint32Array,
    parts.map((part) => part.indices.subarray(0, part.offsets.at(-1))),
  );
  const values = joinArrays(
    Float32Array,
    parts.map((part) => part.values.subarray(0, part.offsets.at(-1))),
  );
  return { kind: 'sparse', dimension, offsets, indices, values };
}

export function joinArrays<Values extends Float64Array | Float32Array | Uint32Array | Int32Array>(
  Type: new (length: number) => Values,
  parts: ArrayLike<number>[],
): Values {
  const joined = new Type(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** About how much memory a batch takes. */
export function sizeOfRows(batch: RowBatch): number {
  const { features, positions } = batch;
  let bytes = positions.byteLength + features.values.byteLength * (features.kind === 'sparse' ? 2 : 1);
  for (const name of TEXT_COLUMNS) {
    for (const text of batch[name] ?? []) bytes += text.length;
  }
  return bytes;
}
