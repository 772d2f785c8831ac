import type { InputSpec } from '../../api/input.ts';
import { UserError } from '../../support/errors.ts';
import type { InputFile } from '../bytes/input-file.ts';
import { MIB } from '../limits.ts';
import type { SplitRange } from './format.ts';

const VECTOR_SPLIT_BYTES = 8 * MIB;
const TEXT_SPLIT_BYTES = 32 * MIB;
/** Past this, splits grow instead. */
const MAX_SPLITS_PER_FILE = 4096;

export function splitBytes(file: InputFile, input: InputSpec, usual = TEXT_SPLIT_BYTES): number {
  return Math.max(input.splitBytes ?? usual, Math.ceil(file.facts.size / MAX_SPLITS_PER_FILE));
}

export function wholeFile(file: InputFile, rows?: number): SplitRange[] {
  return [{ start: 0, end: file.facts.size, bytes: file.facts.size, rows }];
}

/** Equal ranges of bytes. Each owns the lines that start in it. */
export function cutLines(file: InputFile, input: InputSpec): SplitRange[] {
  if (!file.canCutAtLines) return wholeFile(file);
  return evenRanges(file.facts.size, splitBytes(file, input)).map(([start, end]) => ({
    start,
    end,
    bytes: end - start,
  }));
}

/** Rows of one size, after a header. */
export interface FixedRows {
  headerBytes: number;
  rowBytes: number;
  trailerBytes?: number;
  /** If the header states it. */
  rows?: number;
}

/** Also refuses a plain file whose size does not fit its rows. */
export function cutRows(file: InputFile, input: InputSpec, shape: FixedRows): SplitRange[] {
  if (!file.isPlain) return wholeFile(file, shape.rows);
  const { headerBytes, rowBytes, trailerBytes = 0 } = shape;
  const bodyBytes = file.facts.size - headerBytes - trailerBytes;
  checkBodySize(file.uri, shape, bodyBytes);
  const rowsPerSplit = Math.ceil(splitBytes(file, input, VECTOR_SPLIT_BYTES) / rowBytes);
  return evenRanges(bodyBytes / rowBytes, rowsPerSplit).map(([first, end]) => ({
    start: headerBytes + first * rowBytes,
    end: headerBytes + end * rowBytes,
    bytes: (end - first) * rowBytes,
    rows: end - first,
  }));
}

export function checkBodySize(uri: string, { rowBytes, rows }: FixedRows, bodyBytes: number): void {
  const whole = Math.floor(bodyBytes / rowBytes);
  if (rows === undefined && bodyBytes % rowBytes !== 0) {
    throw new UserError(
      `${uri} is truncated, or its rows differ in dimension: after ${whole} rows of ${rowBytes} bytes, ` +
        `${bodyBytes % rowBytes} bytes are left. Copy or write the file again.`,
    );
  }
  if (rows !== undefined && bodyBytes !== rows * rowBytes) {
    const fault = whole < rows ? `is truncated: it holds ${whole} of` : 'has more data than';
    throw new UserError(
      `${uri} ${fault} the ${rows} rows that its header states. Copy or write the file again.`,
    );
  }
}

function evenRanges(total: number, largest: number): [number, number][] {
  const count = Math.ceil(total / largest);
  const edge = (index: number): number => Math.round((total / count) * index);
  return Array.from({ length: count }, (_, index) => [edge(index), edge(index + 1)]);
}
