/** word2vec's two formats, and GloVe's, which is the text form without its header. */
import { isUtf8 } from 'node:buffer';
import { MIB } from '../../data/limits.ts';
import { UserError } from '../../support/errors.ts';
import { allFinite, bytesOf } from '../safetensors.ts';
import type { ByteSource } from '../stream-algorithm.ts';

const LINE_FEED = 0x0a;
const SPACE = 0x20;
const HEADER = /^(\d+)[ \t]+(\d+)$/;
/** For a key and its vector. */
const MOST_ENTRY_BYTES = MIB;

export type Word2vecForm = 'binary' | 'text';

/** keys × dimensions. */
export interface KeyedVectors {
  keys: string[];
  values: Float32Array;
}

export interface VectorEntry {
  key: string;
  /** Parsing is left to those who want this entry. Call it before taking the next one. */
  vector: () => Float32Array;
}

export async function* writeWord2vec(
  form: Word2vecForm,
  { count, dimensions }: { count: number; dimensions: number },
  batches: Iterable<KeyedVectors>,
): AsyncIterable<Uint8Array> {
  yield Buffer.from(`${count} ${dimensions}\n`);
  const lineEnd = Buffer.of(LINE_FEED);
  for (const { keys, values } of batches) {
    const entries = keys.flatMap((key, row) => {
      const vector = values.subarray(row * dimensions, (row + 1) * dimensions);
      const body = form === 'binary' ? bytesOf(vector) : Buffer.from(Array.from(vector, decimalOf).join(' '));
      return [Buffer.from(`${key} `), body, lineEnd];
    });
    yield Buffer.concat(entries);
  }
}

/** Nine digits tell any two float32 apart. */
function decimalOf(value: number): string {
  return value.toPrecision(9);
}

/** Keys cannot hold white space, so it is written as in a URL, and so is the percent sign. */
export function documentKey(id: string): string {
  return `*dt_${id.replaceAll(/[\s\p{Cc}%]/gu, encodeURIComponent)}`;
}

/** Reads in bounded memory. The content tells the form. */
export async function* readWord2vec(source: ByteSource): AsyncIterable<Iterable<VectorEntry>> {
  const parser = new EntryParser(source.uri);
  for await (const chunk of source.read()) yield parser.push(chunk);
  yield parser.end();
}

interface Layout {
  isBinary: boolean;
  dimensions: number;
  /** If there is a header. */
  count?: number;
}

class EntryParser {
  readonly #uri: string;
  #bytes: Buffer = Buffer.alloc(0);
  #layout: Layout | undefined;
  #entries = 0;

  constructor(uri: string) {
    this.#uri = uri;
  }

  *push(chunk: Buffer): Iterable<VectorEntry> {
    this.#bytes = Buffer.concat([this.#bytes, chunk]);
    if (!this.#layout && this.#bytes.length < MOST_ENTRY_BYTES) return;
    yield* this.#wholeEntries();
    if (this.#bytes.length > MOST_ENTRY_BYTES) throw this.#fault(`entry ${this.#entries + 1} is over 1 MiB`);
  }

  *end(): Iterable<VectorEntry> {
    this.#layout ??= this.#readLayout();
    if (!this.#layout.isBinary) this.#bytes = Buffer.concat([this.#bytes, Buffer.of(LINE_FEED)]);
    yield* this.#wholeEntries();
    const { count = this.#entries } = this.#layout;
    if (count !== this.#entries) {
      throw this.#fault(`it has ${this.#entries} of the ${count} vectors that it states`);
    }
  }

  #readLayout(): Layout {
    const head = this.#bytes.subarray(0, MOST_ENTRY_BYTES);
    const [first = '', ...rest] = head.toString('latin1').split('\n');
    const marked = first.startsWith('\xef\xbb\xbf') ? 3 : 0;
    const header = HEADER.exec(first.slice(marked).trim());
    this.#bytes = this.#bytes.subarray(header ? first.length + 1 : marked);
    const numbers = trailingNumbers(header ? (rest.find((line) => line.trim() !== '') ?? '') : first);
    const dimensions = header ? Number(header[2]) : numbers;
    if (dimensions === 0) {
      throw this.#fault('it starts with neither "COUNT DIMENSIONS" nor a word and its numbers');
    }
    return { isBinary: numbers < dimensions, dimensions, count: header ? Number(header[1]) : undefined };
  }

  *#wholeEntries(): Iterable<VectorEntry> {
    const { isBinary, dimensions } = (this.#layout ??= this.#readLayout());
    const bytes = this.#bytes;
    let start = 0;
    for (;;) {
      while (bytes[start]! <= SPACE) start++;
      const mark = bytes.indexOf(isBinary ? SPACE : LINE_FEED, start);
      const end = mark + 1 + (isBinary ? dimensions * Float32Array.BYTES_PER_ELEMENT : 0);
      if (mark < 0 || end > bytes.length) break;
      this.#entries++;
      const written = bytes.subarray(start, mark);
      const text = written.toString(isUtf8(written) ? 'utf8' : 'latin1');
      yield isBinary
        ? this.#binaryEntry(text, bytes.subarray(mark + 1, end))
        : this.#textEntry(text, dimensions);
      start = end;
    }
    this.#bytes = bytes.subarray(start);
  }

  #binaryEntry(key: string, body: Buffer): VectorEntry {
    return { key, vector: () => this.#checked(new Float32Array(new Uint8Array(body).buffer), key) };
  }

  /** Some of GloVe's keys hold spaces, so the numbers are counted from the end. */
  #textEntry(line: string, dimensions: number): VectorEntry {
    const fields = line.trimEnd().split(/[ \t]+/);
    if (fields.length <= dimensions) {
      throw this.#fault(`entry ${this.#entries} has ${fields.length - 1} numbers, not ${dimensions}`);
    }
    const key = fields.slice(0, -dimensions).join(' ');
    return { key, vector: () => this.#checked(Float32Array.from(fields.slice(-dimensions), Number), key) };
  }

  #checked(vector: Float32Array, key: string): Float32Array {
    if (allFinite(vector)) return vector;
    throw this.#fault(`the vector of ${JSON.stringify(key.slice(0, 100))} holds what is not a finite number`);
  }

  #fault(problem: string): UserError {
    return new UserError(
      `${this.#uri} is not a whole GloVe or word2vec file: ${problem}. Copy or write it again.`,
    );
  }
}

/** How many of the fields after the first are numbers, counted from the end. */
function trailingNumbers(line: string): number {
  const fields = line
    .trim()
    .split(/[ \t]+/)
    .slice(1);
  return (
    fields.length - 1 - fields.findLastIndex((field) => !/^[-+]?(\d|\.\d|nan|inf)[\w.+-]*$/i.test(field))
  );
}
