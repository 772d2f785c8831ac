import { addSpellings, countSpelling, type Spellings } from '../tables/spellings.ts';
import type { RecordScanner } from './scanner.ts';

const ZERO = 0x30;
const MINUS = 0x2d;
const POINT = 0x2e;

function skipDigits(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && bytes[at]! >= ZERO && bytes[at]! <= ZERO + 9) at++;
  return at;
}

/** Counts the spellings of one column. Plain numbers, which are nearly all, never become strings. */
export class SpellingCounter {
  readonly #field: number;
  readonly #nullValues: string[] | undefined;
  readonly #others: Spellings = {};
  #integers = 0;
  #points = 0;
  #maybePoints = 0;

  constructor(field: number, nullValues: string[] | undefined) {
    this.#field = field;
    this.#nullValues = nullValues;
  }

  get spellings(): Spellings {
    return addSpellings([
      this.#others,
      { integer: this.#integers, point: this.#points, maybePoint: this.#maybePoints },
    ]);
  }

  count(scanner: RecordScanner, bytes: Buffer): void {
    const start = scanner.starts[this.#field]!;
    const end = scanner.ends[this.#field]!;
    if (start === end || this.#countPlain(bytes, bytes[start] === MINUS ? start + 1 : start, end)) return;
    countSpelling(this.#others, scanner.text(this.#field), this.#nullValues);
  }

  #countPlain(bytes: Buffer, start: number, end: number): boolean {
    const mark = skipDigits(bytes, start, end);
    const digits = mark - start;
    const startsWithZero = bytes[start] === ZERO;
    if (digits === 0 || digits > 18 || (startsWithZero && digits > 1)) return false;
    if (mark === end) {
      this.#integers++;
      return true;
    }
    if (bytes[mark] !== POINT || skipDigits(bytes, mark + 1, end) !== end) return false;
    if (end - mark === 4 && digits <= 3 && !startsWithZero) this.#maybePoints++;
    else this.#points++;
    return true;
  }
}
