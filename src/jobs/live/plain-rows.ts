/** Rows whose values need no casting. They skip the SQL engine, which takes far longer to start than a model to answer. */
import type { InputSpec } from '../../api/input.ts';
import {
  encodedDimension,
  featureWidth,
  type EncodedFeature,
  type FeatureEncoding,
} from '../../data/feature-encoding.ts';
import { emptyFeatures, type Features, type RowBatch } from '../../data/rows.ts';
import { UserError } from '../../support/errors.ts';
import type { NamedColumns } from './types.ts';

const ROLE_LISTS = { text: 'texts', user: 'users', item: 'items' } as const;

function batchOf(count: number, features: Features): RowBatch {
  return { count, positions: Float64Array.from({ length: count }, (_, row) => row), features };
}

function isFloat32(value: unknown): value is number {
  return typeof value === 'number' && Number.isFinite(Math.fround(value));
}

export function textRows(texts: string[]): RowBatch {
  return { ...batchOf(texts.length, emptyFeatures(0)), texts };
}

export function vectorRows(vectors: ArrayLike<unknown>[]): RowBatch {
  const dimension = vectors[0]!.length;
  const odd = vectors.findIndex(({ length }) => length !== dimension);
  if (odd >= 0) {
    throw new UserError(
      `Row ${odd + 1} has dimension ${vectors[odd]!.length}, but row 1 has ${dimension}. All must have the same.`,
    );
  }
  const values = new Float32Array(vectors.length * dimension);
  for (const [row, vector] of vectors.entries()) {
    for (let at = 0; at < dimension; at++) {
      const value = vector[at];
      if (!isFloat32(value)) {
        throw new UserError(`Row ${row + 1} has a value at index ${at} that is not a finite float32.`);
      }
      values[row * dimension + at] = value;
    }
  }
  return batchOf(vectors.length, { kind: 'dense', dimension, values });
}

/** Undefined unless every value is already what the model takes. */
export function plainRecords(
  records: NamedColumns[],
  input: InputSpec,
  encoding: FeatureEncoding | undefined,
): RowBatch | undefined {
  if (input.nullValues) return undefined;
  const features =
    input.features?.length === 0 ? emptyFeatures(0) : encoding && plainFeatures(records, encoding);
  if (!features) return undefined;
  const batch = batchOf(records.length, features);
  for (const role of ['text', 'user', 'item'] as const) {
    const column = input[role];
    if (column === undefined) continue;
    if (typeof column !== 'string') return undefined;
    const values = records.map((record) => plainText(record[column]));
    if (values.includes(undefined)) return undefined;
    batch[ROLE_LISTS[role]] = values as string[];
  }
  return batch;
}

function plainText(value: unknown): string | undefined {
  if (Number.isSafeInteger(value)) return String(value);
  return typeof value === 'string' && value !== '' && value === value.trim() ? value : undefined;
}

function plainFeatures(records: NamedColumns[], encoding: FeatureEncoding): Features | undefined {
  const dimension = encodedDimension(encoding);
  if (encoding.features.some(({ kind, source }) => kind === 'sparse' || typeof source !== 'string')) {
    return undefined;
  }
  const values = new Float32Array(records.length * dimension);
  let offset = 0;
  for (const record of records) {
    for (const feature of encoding.features) {
      if (!put(feature, record[feature.source as string], values, offset)) return undefined;
      offset += featureWidth(feature);
    }
  }
  return { kind: 'dense', dimension, values };
}

/** False if the value is not plain. */
function put(feature: EncodedFeature, value: unknown, values: Float32Array, offset: number): boolean {
  if (feature.kind === 'category') return putCategory(feature, value, values.subarray(offset));
  if (feature.kind === 'number' && value === null) {
    const filling = feature.fill ?? (feature.keepsMissing && Number.NaN);
    values[offset] = filling ?? 0;
    return filling !== undefined;
  }
  const numbers = feature.kind === 'number' ? [typeof value === 'boolean' ? Number(value) : value] : value;
  if (!Array.isArray(numbers) || numbers.length !== featureWidth(feature) || !numbers.every(isFloat32)) {
    return false;
  }
  values.set(numbers, offset);
  return true;
}

function putCategory(
  { categories, asIndex }: EncodedFeature & { kind: 'category' },
  value: unknown,
  values: Float32Array,
): boolean {
  const text = plainText(value);
  const index = text === undefined ? -1 : categories.indexOf(text);
  if (asIndex) values[0] = index < 0 ? Number.NaN : index;
  else if (index >= 0) values[index] = 1;
  return text !== undefined || value === null;
}
