/** LOPQ's line format. It is written as bytes, since a string for each row would take longer than encoding the row. */
import { UserError } from '../../support/errors.ts';
import type { ResultRows } from './result-rows.ts';

const TAB = '\t'.charCodeAt(0);
const LINE_FEED = '\n'.charCodeAt(0);
const SPACE = ' '.charCodeAt(0);
const COMMA = ','.charCodeAt(0);
const OPENING = '['.charCodeAt(0);
const CLOSING = ']'.charCodeAt(0);
const ZERO = '0'.charCodeAt(0);
/** A code of up to five digits, and what follows it. */
const CODE_BYTES = 7;
const POSITION_BYTES = 16;
const FRAME_BYTES = 8;

/** `id`, a tab, `[[1, 9], [0, 200, 31, 4]]`, then the row's `ending`. */
export function codeLines({ batch, columns }: ResultRows, ending: (row: number) => string): Buffer {
  const { count, ids, positions } = batch;
  const [coarse, fine] = columns.map(({ values }) => values) as [Int32Array, Int32Array];
  const endings = batch.copied?.length ? Array.from({ length: count }, (_, row) => ending(row)) : undefined;
  const textBytes = [ids, endings].reduce((sum, texts) => sum + Buffer.byteLength(texts?.join('') ?? ''), 0);
  const numberBytes = (coarse.length + fine.length) * CODE_BYTES + count * (POSITION_BYTES + FRAME_BYTES);
  const bytes = Buffer.allocUnsafe(textBytes + numberBytes);
  const [coarseWidth, fineWidth] = columns.map(({ width }) => width) as [number, number];
  const writeCoarse = listWriter(bytes, coarse, coarseWidth);
  const writeFine = listWriter(bytes, fine, fineWidth);
  let at = 0;
  for (let row = 0; row < count; row++) {
    at = ids ? at + bytes.write(checkedId(ids[row]!), at) : writeNumber(bytes, at, positions[row]!);
    bytes[at++] = TAB;
    bytes[at++] = OPENING;
    at = writeCoarse(at, row);
    bytes[at++] = COMMA;
    bytes[at++] = SPACE;
    at = writeFine(at, row);
    bytes[at++] = CLOSING;
    if (endings) at += bytes.write(endings[row]!, at);
    bytes[at++] = LINE_FEED;
  }
  return bytes.subarray(0, at);
}

function checkedId(id: string): string {
  if (!/[\t\r\n]/.test(id)) return id;
  throw new UserError(
    `The id ${JSON.stringify(id)} holds a tab or a line break, which LOPQ's line format cannot. Set output.format to jsonl or parquet.`,
  );
}

/** The function that this gives writes a row's codes at `start`, and returns where they end. */
function listWriter(bytes: Buffer, codes: Int32Array, width: number) {
  return (start: number, row: number): number => {
    let at = start;
    bytes[at++] = OPENING;
    for (let place = 0; place < width; place++) {
      if (place > 0) {
        bytes[at++] = COMMA;
        bytes[at++] = SPACE;
      }
      at = writeNumber(bytes, at, codes[row * width + place]!);
    }
    bytes[at++] = CLOSING;
    return at;
  };
}

/** Returns where the number ends. */
function writeNumber(bytes: Buffer, start: number, value: number): number {
  if (value > 0x7fffffff) return start + bytes.write(String(value), start);
  let end = start + 1;
  for (let limit = 10; limit <= value; limit *= 10) end++;
  for (let at = end - 1, rest = value | 0; at >= start; at--, rest = (rest / 10) | 0) {
    bytes[at] = ZERO + (rest % 10);
  }
  return end;
}
