import { CARRIAGE_RETURN, LINE_FEED } from '../bytes/input-file.ts';
import { MAX_COLUMNS } from '../limits.ts';

const SPACE = 0x20;
const TAB = 0x09;
const DOUBLE_QUOTE = 0x22;
const END_OF_FILE_MARK = 0x1a;
const NO_BYTE = -1;
/** Up to here a loop is quicker than a call to indexOf. */
const SHORT_FIELD_BYTES = 24;

const TEXT_AFTER_QUOTE =
  'text follows the closing quote of a field (input.quote and input.escape say how fields are quoted)';

export interface Punctuation {
  /** One ASCII character. A space stands for any run of spaces. */
  delimiter: string;
  /** Empty when fields are never quoted. */
  quote: string;
  escape: string;
}

/** Finds the next occurrence of one byte, and remembers it, so that no stretch is searched twice. */
class ByteFinder {
  readonly #byte: number;
  #bytes: Buffer | undefined;
  #searchedFrom = 0;
  #found = 0;

  constructor(byte: number) {
    this.#byte = byte;
  }

  /** The length of `bytes` if there is none. */
  from(bytes: Buffer, start: number): number {
    if (bytes !== this.#bytes || start > this.#found || start < this.#searchedFrom) {
      const found = bytes.indexOf(this.#byte, start);
      this.#bytes = bytes;
      this.#searchedFrom = start;
      this.#found = found < 0 ? bytes.length : found;
    }
    return this.#found;
  }
}

/**
 * Finds where each record and field of a CSV starts and ends. DuckDB reads the values, but it can neither
 * start in the middle of a file, nor name the line of a bad row, nor take the ways in which people bend the format.
 */
export class RecordScanner {
  /** Field i of the last record is from starts[i] up to ends[i], without its quotes. */
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  readonly isQuoted: boolean[] = [];
  fields = 0;
  /** Where the record's text ends, before its line ending. */
  textEnd = 0;
  /** Whether a reader of RFC 4180 would take that text in the same way. */
  isStandard = true;
  fault: string | undefined;

  readonly #punctuation: Punctuation;
  readonly #delimiter: number;
  readonly #quote: number;
  readonly #escape: number;
  readonly #quotesAreStandard: boolean;
  readonly #delimiters: ByteFinder;
  readonly #lineFeeds = new ByteFinder(LINE_FEED);
  readonly #returns = new ByteFinder(CARRIAGE_RETURN);
  #bytes: Buffer = Buffer.alloc(0);

  constructor(punctuation: Punctuation) {
    this.#punctuation = punctuation;
    this.#delimiter = punctuation.delimiter.charCodeAt(0);
    this.#delimiters = new ByteFinder(this.#delimiter);
    this.#quote = punctuation.quote === '' ? NO_BYTE : punctuation.quote.charCodeAt(0);
    this.#escape = punctuation.escape === punctuation.quote ? NO_BYTE : punctuation.escape.charCodeAt(0);
    this.#quotesAreStandard = this.#quote === DOUBLE_QUOTE && this.#escape === NO_BYTE;
  }

  /**
   * `bytes` must end in a line feed. Returns where the next record starts, or -1 if a quote is still open at
   * the end. A faulty record is taken to be one line long, so that a stray quote swallows no others.
   */
  scan(bytes: Buffer, start: number): number {
    this.#bytes = bytes;
    this.fields = 0;
    this.isStandard = true;
    this.fault = undefined;
    for (let at = start; ; at++) {
      let first = at;
      while (bytes[first] === SPACE) first++;
      if (this.#delimiter === SPACE && first > at) [at, this.isStandard] = [first, false];
      at = bytes[first] === this.#quote ? this.#quotedField(first, first === at) : this.#plainField(at);
      if (at < 0) return -1;
      if (bytes[at] === LINE_FEED) return at + 1;
      if (bytes[at] !== this.#delimiter) this.fault = TEXT_AFTER_QUOTE;
      else if (this.fields > MAX_COLUMNS) this.fault = `it has more than the limit of ${MAX_COLUMNS} columns`;
      if (this.fault) return bytes.indexOf(LINE_FEED, start) + 1;
    }
  }

  text(field: number): string {
    const text = this.#bytes.toString('utf8', this.starts[field], this.ends[field]);
    const { quote, escape } = this.#punctuation;
    if (!this.isQuoted[field] || !text.includes(escape)) return text;
    if (quote === escape) return text.replaceAll(quote + quote, quote);
    const pieces = text.split(escape + escape).map((piece) => piece.replaceAll(escape + quote, quote));
    return pieces.join(escape);
  }

  texts(): string[] {
    return Array.from({ length: this.fields }, (_, field) => this.text(field));
  }

  /** Whether the fields from this one on hold nothing but white space. */
  isBlankFrom(first: number): boolean {
    for (let field = first; field < this.fields; field++) {
      for (let at = this.starts[field]!; at < this.ends[field]!; at++) {
        const byte = this.#bytes[at];
        if (byte !== SPACE && byte !== TAB && byte !== END_OF_FILE_MARK) return false;
      }
    }
    return true;
  }

  /** Empty fields at the end are no fault. */
  widthProblem(width: number): string | undefined {
    if (this.fields === width || (this.fields > width && this.isBlankFrom(width))) return undefined;
    return `it has ${this.fields} ${this.fields === 1 ? 'field' : 'fields'}, but the table has ${width}`;
  }

  /** A quote in a field that is not quoted. It is read as text, but is also a sign of a wrong start. */
  hasStrayQuote(): boolean {
    const holdsQuote = (start: number, field: number): boolean =>
      !this.isQuoted[field] && this.#bytes.subarray(start, this.ends[field]).includes(this.#quote);
    return this.#quote !== NO_BYTE && this.starts.slice(0, this.fields).some(holdsQuote);
  }

  #plainField(start: number): number {
    const bytes = this.#bytes;
    const delimiter = this.#delimiter;
    const shortEnd = start + SHORT_FIELD_BYTES;
    let at = start;
    for (let byte = bytes[at]; byte !== delimiter && byte !== LINE_FEED; byte = bytes[at]) {
      if (++at === shortEnd) at = Math.min(this.#delimiters.from(bytes, at), this.#lineFeeds.from(bytes, at));
    }
    let end = at;
    while (end > start && bytes[at] === LINE_FEED && bytes[end - 1] === CARRIAGE_RETURN) end--;
    const holdsQuote = !this.#quotesAreStandard && bytes.subarray(start, end).includes(DOUBLE_QUOTE);
    if (holdsQuote || this.#returns.from(bytes, start) < end) this.isStandard = false;
    this.#addField(start, end, false);
    this.textEnd = end;
    return at;
  }

  #quotedField(opening: number, isUnpadded: boolean): number {
    const bytes = this.#bytes;
    const closing = this.#closingQuote(opening + 1);
    if (closing < 0) return -1;
    this.#addField(opening + 1, closing, true);
    if (!isUnpadded || !this.#quotesAreStandard) this.isStandard = false;
    let at = closing + 1;
    this.textEnd = at;
    while (bytes[at] === CARRIAGE_RETURN || (bytes[at] === SPACE && this.#delimiter !== SPACE)) at++;
    if (at > closing + 1 && bytes[at] !== LINE_FEED) this.isStandard = false;
    return at;
  }

  #closingQuote(start: number): number {
    const bytes = this.#bytes;
    if (this.#escape !== NO_BYTE) {
      for (let at = start; at < bytes.length; at += bytes[at] === this.#escape ? 2 : 1) {
        if (bytes[at] === this.#quote) return at;
      }
      return -1;
    }
    let at = bytes.indexOf(this.#quote, start);
    while (at >= 0 && bytes[at + 1] === this.#quote) at = bytes.indexOf(this.#quote, at + 2);
    return at;
  }

  #addField(start: number, end: number, isQuoted: boolean): void {
    const field = this.fields++;
    this.starts[field] = start;
    this.ends[field] = end;
    this.isQuoted[field] = isQuoted;
  }
}
