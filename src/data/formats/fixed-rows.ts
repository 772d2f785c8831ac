import { UserError } from '../../support/errors.ts';
import { ByteReader } from '../bytes/byte-reader.ts';
import { MAX_DENSE_DIMENSION } from '../limits.ts';
import { rowsPerBatch } from '../rows.ts';
import { selectRecords } from '../select-rows.ts';
import { checkBodySize, type FixedRows } from './cutting.ts';
import type { Records } from './format.ts';
import type { SplitSource } from './split-source.ts';

export type Numbers = ArrayLike<number> & ArrayBufferView;

export function checkDimension(uri: string, dimension: number): void {
  if (dimension >= 1 && dimension <= MAX_DENSE_DIMENSION) return;
  throw new UserError(
    `${uri} states a dimension of ${dimension}; it must be from 1 to ${MAX_DENSE_DIMENSION}. Check input.format.`,
  );
}

/** Rows are counted from 0, as their ids are. */
export function nameRow({ range, file }: SplitSource, shape: FixedRows, place: number): string {
  const first = file.isPlain ? (range.start - shape.headerBytes) / shape.rowBytes : 0;
  return `row ${first + place} (counting from 0)`;
}

/**
 * Reads a split from `cutRows`. `decode` turns the bytes of whole rows, the first of them at `place` in the
 * split, into their values, row-major.
 */
export async function* readFixedRows(
  source: SplitSource,
  shape: FixedRows,
  decode: (bytes: Buffer, place: number) => Numbers,
): AsyncIterable<Records> {
  const { file, range, layout } = source;
  const batchRows = rowsPerBatch(layout.dimension!);
  const reader = new ByteReader(file.bytes(file.isPlain ? range.start : shape.headerBytes, range.end));
  try {
    let bodyBytes = 0;
    while (!(await reader.atEnd())) {
      const bytes = await reader.take(batchRows * shape.rowBytes);
      const place = bodyBytes / shape.rowBytes;
      bodyBytes += bytes.length;
      const values = decode(bytes.subarray(0, bytes.length - (bytes.length % shape.rowBytes)), place);
      yield denseRecords(source, shape, values, place);
    }
    checkBodySize(file.uri, { ...shape, rows: range.rows }, bodyBytes);
  } finally {
    await reader.close();
  }
}

/** Rejects the rows that are not finite. Takes `numbers` for its own. */
export function denseRecords(
  source: SplitSource,
  shape: FixedRows,
  numbers: Numbers,
  place: number,
): Records {
  const dimension = source.layout.dimension!;
  const count = numbers.length / dimension;
  const values = numbers instanceof Float32Array ? numbers : new Float32Array(numbers);
  const records: Records = {
    count,
    places: new Float64Array(count).map((_, row) => place + row),
    features: { kind: 'dense', dimension, values },
    exact: numbers instanceof Int32Array || numbers instanceof Float64Array ? numbers : undefined,
  };
  const holdsFloats = numbers instanceof Float32Array || numbers instanceof Float64Array;
  if (!holdsFloats || firstNotFinite(values) < 0) return records;
  const goodRows = [...records.places.keys()].filter((row) => {
    const at = firstNotFinite(values.subarray(row * dimension, (row + 1) * dimension));
    if (at >= 0) {
      source.reject(nameRow(source, shape, place + row), notFinite(at, numbers[row * dimension + at]!));
    }
    return at < 0;
  });
  return selectRecords(records, goodRows);
}

/** -1 if all are finite. */
export function firstNotFinite(values: Float32Array): number {
  for (let at = 0; at < values.length; at++) if (!Number.isFinite(values[at])) return at;
  return -1;
}

export function notFinite(index: number, value: number): string {
  const fault = Number.isFinite(value) ? 'too large for float32' : 'not a finite number';
  return `the value at index ${index} is ${value}, which is ${fault}`;
}
