import { UserError } from '../../support/errors.ts';
import type { EncodedFeature, FeatureSource } from '../feature-encoding.ts';
import type { ChunkColumn } from '../sql/chunk.ts';
import { isNested, isNumber, isNumberList, isVector } from '../sql/types.ts';
import type { TableQuery } from './query.ts';
import { sourceName } from './table.ts';

export type FeatureKind = EncodedFeature['kind'];

export function nameFeature(source: FeatureSource): string {
  return `${typeof source === 'string' ? 'the column' : 'the feature'} ${JSON.stringify(sourceName(source))}`;
}

/** What a column of this type is as a feature. Only its rows tell whether a vector is sparse. */
export function featureKind(source: FeatureSource, type: string): FeatureKind {
  if (isNumber(type) || type === 'BOOLEAN') return 'number';
  if (isNumberList(type) || isVector(type)) return 'list';
  if (/^(VARCHAR|BLOB|UUID|ENUM\(.*)$/.test(type)) return 'category';
  throw new UserError(
    `input.features: ${nameFeature(source)} is ${type.slice(0, 80)}, not a number, text or a list of numbers. ` +
      `Compute one from it, as in { sql: "${isNested(type) ? 'flatten(x)' : 'epoch(x)'}" }.`,
  );
}

/** The SQL for the columns that hold a feature: one, or three for a Spark vector. */
export function selectFeature(query: TableQuery, source: FeatureSource, kind: FeatureKind): string[] {
  const [value, type] = [query.value(source), query.type(source)];
  if (kind === 'category' && !isNested(type)) return [`trim(${query.text(source)})`];
  const found = featureKind(source, type);
  if (found !== (kind === 'sparse' ? 'list' : kind)) {
    throw new UserError(
      `The model takes a ${kind} where ${nameFeature(source)} is a ${found}. Check input.features and input.types.`,
    );
  }
  if (kind === 'number') return [`${value}::DOUBLE`];
  if (!isVector(type)) return [`TRY_CAST(${value} AS FLOAT[])`];
  if (!type.includes('indices')) return [`TRY_CAST(${value}.values AS FLOAT[])`];
  const size = `CASE WHEN ${value}.type = 0 THEN coalesce(${value}.size, 0) END::DOUBLE`;
  return [`TRY_CAST(${value}.values AS FLOAT[])`, size, `${value}.indices::DOUBLE[]`];
}

export interface VectorRow {
  size: number;
  values: Float32Array;
  /** Of a sparse row. */
  indices?: Float64Array;
  /** The first value that is null, or -1. */
  firstNull: number;
}

/** Reads the columns that `selectFeature` gives for a list. A null row is undefined. */
export function vectorRows([valueLists, sizeColumn, indexLists]: ChunkColumn[]): (
  row: number,
) => VectorRow | undefined {
  const lists = valueLists!.lists();
  const values = lists.elements.floats();
  const sizes = sizeColumn?.doubles();
  const positions = indexLists?.lists();
  const indices = positions?.elements.doubles();
  return (row) => {
    if (valueLists!.isNull(row)) return undefined;
    const [start, size] = [lists.start(row), lists.length(row)];
    const nullAt = lists.elements.firstNull(start, start + size);
    const vector = {
      size,
      values: values.subarray(start, start + size),
      firstNull: nullAt < 0 ? -1 : nullAt - start,
    };
    if (!sizes || sizeColumn!.isNull(row)) return vector;
    if (indexLists!.isNull(row)) return undefined;
    const first = positions!.start(row);
    return {
      ...vector,
      size: sizes[row]!,
      indices: indices!.subarray(first, first + positions!.length(row)),
    };
  };
}

/** Cuts a list into runs of these lengths. */
export function cutInto<Item>(items: Item[], lengths: number[]): Item[][] {
  let end = 0;
  return lengths.map((length) => items.slice(end, (end += length)));
}
