import { HALVES } from '../../algorithms/lopq/quantizer.ts';
import type { CodeList } from '../../algorithms/lopq/search/code-list.ts';
import { LINE_FEED } from '../../data/bytes/input-file.ts';
import { wholeLines } from '../../data/bytes/lines.ts';
import { UserError } from '../../support/errors.ts';

const TAB = '\t'.charCodeAt(0);
const SPACE = ' '.charCodeAt(0);
const COMMA = ','.charCodeAt(0);
const OPENING = '['.charCodeAt(0);
const CLOSING = ']'.charCodeAt(0);
const ZERO = '0'.charCodeAt(0);

export function looksLikeCodeLine(line: string): boolean {
  return /^[^\t]*\t *\[ *\[/.test(line);
}

/** Adds rows in LOPQ's line format: an id, a tab, `[[1, 9], [0, 200, 31, 4]]`, and perhaps more columns. */
export async function readCodeLines(uri: string, text: AsyncIterable<Buffer>, list: CodeList): Promise<void> {
  let lineNumber = 0;
  for await (const chunk of wholeLines(uri, text)) {
    const parser = new LineParser(chunk);
    try {
      while (!parser.isDone) {
        lineNumber++;
        parser.addLineTo(list);
      }
    } catch (error) {
      throw error instanceof UserError
        ? new UserError(`${uri}, line ${lineNumber}: ${error.message}.`)
        : error;
    }
  }
}

/** Works on bytes, since a string and a JSON.parse for each row would take most of a search's time. */
class LineParser {
  readonly #lines: Buffer;
  #at = 0;

  /** The last line, too, ends in a line feed. */
  constructor(lines: Buffer) {
    this.#lines = lines;
  }

  get isDone(): boolean {
    return this.#at === this.#lines.length;
  }

  addLineTo(list: CodeList): void {
    const start = this.#at;
    const end = this.#lines.indexOf(LINE_FEED, start);
    if (!this.#isBlankUpTo(end)) {
      while (this.#at < end && this.#lines[this.#at] !== TAB) this.#at++;
      const id = this.#lines.subarray(start, this.#at);
      const codes = this.#codes();
      if (!this.#take(TAB) && !this.#isBlankUpTo(end)) throw malformed();
      list.add(id, codes);
    }
    this.#at = end + 1;
  }

  #codes(): number[] {
    const codes: number[] = [];
    this.#expect(TAB);
    this.#expect(OPENING);
    this.#readList(codes);
    if (codes.length !== HALVES) throw malformed();
    this.#expect(COMMA);
    this.#readList(codes);
    this.#expect(CLOSING);
    return codes;
  }

  #readList(codes: number[]): void {
    this.#expect(OPENING);
    do codes.push(this.#number());
    while (this.#take(COMMA));
    this.#expect(CLOSING);
  }

  #number(): number {
    this.#skipSpaces();
    const start = this.#at;
    let value = 0;
    for (let digit = this.#digit(); digit >= 0 && digit <= 9; digit = this.#digit()) {
      value = value * 10 + digit;
      this.#at++;
    }
    if (this.#at === start) throw malformed();
    return value;
  }

  #digit(): number {
    return this.#lines[this.#at]! - ZERO;
  }

  #expect(byte: number): void {
    if (!this.#take(byte)) throw malformed();
  }

  #take(byte: number): boolean {
    this.#skipSpaces();
    if (this.#lines[this.#at] !== byte) return false;
    this.#at++;
    return true;
  }

  #skipSpaces(): void {
    while (this.#lines[this.#at] === SPACE) this.#at++;
  }

  #isBlankUpTo(end: number): boolean {
    for (let at = this.#at; at < end; at++) if (this.#lines[at]! > SPACE) return false;
    return true;
  }
}

function malformed(): UserError {
  return new UserError(
    'expected an id, a tab, then codes such as [[1, 9], [0, 200, 31, 4]]. Correct the line, or copy the file again',
  );
}
