import { LINE_FEED, type InputFile } from '../bytes/input-file.ts';
import { MIB } from '../limits.ts';
import { RecordScanner, type Punctuation } from './scanner.ts';

const WINDOW_BYTES = [MIB / 16, MIB, 16 * MIB];
const RECORDS_THAT_CONVINCE = 16;

/**
 * Where a record starts, at `offset` or soon after. A line may start inside a quoted field, so this takes the
 * first from which the next records are flawless. That is a guess, but not a risk: the split before must end
 * exactly there, with no quote open.
 */
export async function recordStart(
  file: InputFile,
  offset: number,
  punctuation: Punctuation,
  width: number,
): Promise<number> {
  const { size } = file.facts;
  if (offset === 0 || offset >= size) return offset;
  const firstLine = await file.lineStart(offset);
  const scanner = new RecordScanner(punctuation);
  for (const windowBytes of WINDOW_BYTES) {
    const stored = await file.read(firstLine, firstLine + windowBytes);
    const isLast = stored.length < windowBytes;
    const bytes = isLast
      ? Buffer.concat([stored, Buffer.of(LINE_FEED)])
      : stored.subarray(0, stored.lastIndexOf(LINE_FEED) + 1);
    for (let at = 0; at < bytes.length; at = bytes.indexOf(LINE_FEED, at) + 1) {
      const verdict = judgeStart(scanner, bytes, at, width);
      if (verdict === 'flawless' || (verdict === 'flawless so far' && isLast)) {
        return Math.min(firstLine + at, size);
      }
      if (verdict !== 'flawed' && !isLast) break;
    }
    if (isLast) return size;
  }
  return firstLine;
}

function judgeStart(
  scanner: RecordScanner,
  bytes: Buffer,
  start: number,
  width: number,
): 'flawless' | 'flawless so far' | 'open' | 'flawed' {
  let [at, records] = [start, 0];
  while (at < bytes.length && records < RECORDS_THAT_CONVINCE) {
    at = scanner.scan(bytes, at);
    if (at < 0) return 'open';
    if (scanner.fault || scanner.hasStrayQuote()) return 'flawed';
    if (scanner.isBlankFrom(0)) continue;
    if (scanner.widthProblem(width)) return 'flawed';
    records++;
  }
  return records === RECORDS_THAT_CONVINCE ? 'flawless' : 'flawless so far';
}
