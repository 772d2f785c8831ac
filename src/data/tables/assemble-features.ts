import {
  encodedDimension,
  featureWidth,
  type EncodedFeature,
  type FeatureEncoding,
} from '../feature-encoding.ts';
import { firstNotFinite, notFinite } from '../formats/fixed-rows.ts';
import type { Features } from '../rows.ts';
import type { ChunkColumn } from '../sql/chunk.ts';
import { nameFeature, vectorRows, type VectorRow } from './feature-columns.ts';

/** Collects rows of features. Within a row, indices rise. */
interface Sink {
  put(index: number, value: number): void;
  putAll(index: number, values: Float32Array): void;
  /** Ends the row, and keeps it or not. */
  endRow(isKept: boolean): void;
  features(): Features;
}

function denseSink(dimension: number, mostRows: number): Sink {
  const values = new Float32Array(dimension * mostRows);
  let start = 0;
  return {
    put: (index, value) => void (values[start + index] = value),
    putAll: (index, run) => values.set(run, start + index),
    endRow(isKept) {
      if (isKept) start += dimension;
      else values.fill(0, start, start + dimension);
    },
    features: () => ({
      kind: 'dense',
      dimension,
      values: start === values.length ? values : values.slice(0, start),
    }),
  };
}

function sparseSink(dimension: number): Sink {
  const [offsets, indices, values]: [number[], number[], number[]] = [[0], [], []];
  const put = (index: number, value: number): void => {
    if (value === 0) return;
    indices.push(index);
    values.push(value);
  };
  return {
    put,
    putAll: (index, run) => run.forEach((value, at) => put(index + at, value)),
    endRow(isKept) {
      if (isKept) offsets.push(indices.length);
      else indices.length = values.length = offsets.at(-1)!;
    },
    features: () => ({
      kind: 'sparse',
      dimension,
      offsets: Uint32Array.from(offsets),
      indices: Uint32Array.from(indices),
      values: Float32Array.from(values),
    }),
  };
}

type FeatureOf<Kind> = Extract<EncodedFeature, { kind: Kind }>;

/** Puts one feature of a row into the sink, from `offset` on, or says what is wrong with it. */
type FeatureReader = (row: number, sink: Sink, offset: number) => string | undefined;

function numberReader({ fill, keepsMissing }: FeatureOf<'number'>, column: ChunkColumn): FeatureReader {
  const values = column.doubles();
  return (row, sink, offset) => {
    const value = column.isNull(row) ? fill : values[row]!;
    if (keepsMissing && (value === null || Number.isNaN(value))) {
      sink.put(offset, Number.NaN);
      return undefined;
    }
    if (value === null) return 'is missing (input.missing can fill it in)';
    if (!Number.isFinite(Math.fround(value))) {
      return `is ${value}, which is not a finite float32 (input.nullValues can make it a missing value)`;
    }
    sink.put(offset, value);
    return undefined;
  };
}

function categoryReader({ categories, asIndex }: FeatureOf<'category'>, column: ChunkColumn): FeatureReader {
  const indexOf = new Map<string | null, number>(categories.map((category, index) => [category, index]));
  const texts = column.texts();
  return (row, sink, offset) => {
    const index = indexOf.get(texts[row]!);
    if (asIndex) sink.put(offset, index ?? Number.NaN);
    else if (index !== undefined) sink.put(offset + index, 1);
    return undefined;
  };
}

function vectorProblem({ size, values, indices, firstNull }: VectorRow, width: number): string | undefined {
  if (size !== width) return `has dimension ${size}, not ${width}`;
  if (firstNull >= 0) return `has a value at index ${firstNull} that is null, or not a finite float32`;
  const at = firstNotFinite(values);
  if (at >= 0) return `is not usable: ${notFinite(at, values[at]!)}`;
  const rises = indices?.every((index, place) => index > (indices[place - 1] ?? -1) && index < width);
  return indices && (!rises || indices.length !== values.length) ? 'is not a valid sparse vector' : undefined;
}

function vectorReader(width: number, columns: ChunkColumn[]): FeatureReader {
  const vectorAt = vectorRows(columns);
  return (row, sink, offset) => {
    const vector = vectorAt(row);
    const problem = vector ? vectorProblem(vector, width) : 'is missing';
    if (problem) return problem;
    const { values, indices } = vector!;
    if (indices) indices.forEach((index, at) => sink.put(offset + index, values[at]!));
    else sink.putAll(offset, values);
    return undefined;
  };
}

function readerFor(feature: EncodedFeature, columns: ChunkColumn[]): FeatureReader {
  if (feature.kind === 'number') return numberReader(feature, columns[0]!);
  return feature.kind === 'category'
    ? categoryReader(feature, columns[0]!)
    : vectorReader(feature.width, columns);
}

export interface AssembledRows {
  features: Features;
  /** The rows of the chunk that are in `features`. */
  rows: number[];
  bad: { row: number; problem: string }[];
}

/**
 * Turns rows of one chunk into features. `columns` has those of each feature in turn, and `problems` has
 * what SQL already found wrong with each row.
 */
export function featureAssembler(
  encoding: FeatureEncoding,
  columns: ChunkColumn[][],
  problems: (string | null)[],
): (start: number, end: number) => AssembledRows {
  const { features } = encoding;
  const dimension = encodedDimension(encoding);
  const readers = features.map((feature, index) => readerFor(feature, columns[index]!));
  const widths = features.map(featureWidth);
  const readRow = (row: number, sink: Sink): string | undefined => {
    for (let index = 0, offset = 0; index < readers.length; offset += widths[index++]!) {
      const problem = readers[index]!(row, sink, offset);
      if (problem) return `${nameFeature(features[index]!.source)} ${problem}`;
    }
    return undefined;
  };
  return (start, end) => {
    const sink = isSparse(encoding) ? sparseSink(dimension) : denseSink(dimension, end - start);
    const [rows, bad]: [number[], AssembledRows['bad']] = [[], []];
    for (let row = start; row < end; row++) {
      const problem = problems[row] ?? readRow(row, sink);
      sink.endRow(problem === undefined);
      if (problem === undefined) rows.push(row);
      else bad.push({ row, problem });
    }
    return { features: sink.features(), rows, bad };
  };
}

export function isSparse({ features }: FeatureEncoding): boolean {
  return features.some((feature) => feature.kind === 'sparse');
}
