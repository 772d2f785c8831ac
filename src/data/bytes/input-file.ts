import type { Storage, StoredFile } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import { noteActivity } from '../activity.ts';
import { formatBytes, MAX_LINE_BYTES, MAX_WHOLE_FILE_BYTES } from '../limits.ts';
import { dropBytes, takeBytes } from './byte-reader.ts';
import { detectEncoding, keepsAscii, Utf8Transcoder } from './text-encoding.ts';
import { detectCompression, unpack, type Compression } from './unpack.ts';

export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;

const HEAD_BYTES = 64 * 1024;

/** What the first bytes of a file say about how to read the rest. Plain JSON. */
export interface FileFacts extends StoredFile {
  compression: Compression;
  encoding: string;
  /** Lines end in a carriage return alone, as Excel for Mac saves them. */
  returnsOnly: boolean;
}

/** The start of a file, unpacked. */
export interface FileHead {
  /** The file's own name, in lower case, without .gz or .zst. */
  name: string;
  bytes: Buffer;
  /** Whether `bytes` is all of the file. */
  isWhole: boolean;
  /** Undefined for a binary file. */
  text: string | undefined;
  /** The lines of `text` that are not blank, less the last if it may be cut short. */
  lines: string[];
}

/** One input file, unpacked and decoded on the way. */
export class InputFile {
  readonly #storage: Storage;
  readonly facts: FileFacts;

  constructor(storage: Storage, facts: FileFacts) {
    this.#storage = storage;
    this.facts = facts;
  }

  static async open(
    storage: Storage,
    { uri, size, version }: StoredFile,
    encoding?: string,
  ): Promise<{ file: InputFile; head: FileHead }> {
    const facts: FileFacts = { uri, size, version, compression: 'none', encoding: '', returnsOnly: false };
    const file = new InputFile(storage, facts);
    let bytes = await file.read(0, HEAD_BYTES);
    facts.compression = detectCompression(bytes);
    if (facts.compression !== 'none') bytes = await takeBytes(file.bytes(), HEAD_BYTES);
    facts.encoding = detectEncoding(bytes, encoding);
    const text = roughText(bytes, facts);
    facts.returnsOnly = text !== undefined && !text.includes('\n') && /\r./s.test(text);
    const isWhole = bytes.length < HEAD_BYTES;
    const lines = (text ?? '').split(/\r\n|\r|\n/);
    if (!isWhole && lines.length > 1) lines.pop();
    const fileName = uri.slice(uri.lastIndexOf('/') + 1).toLowerCase();
    const name = fileName.replace(/\.(gz|gzip|zst|zstd)$/, '');
    return { file, head: { name, bytes, isWhole, text, lines: lines.filter((line) => line.trim() !== '') } };
  }

  get uri(): string {
    return this.facts.uri;
  }

  /** Whether reading can start in the middle. */
  get isPlain(): boolean {
    return this.facts.compression === 'none';
  }

  get canCutAtLines(): boolean {
    return this.isPlain && keepsAscii(this.facts.encoding) && !this.facts.returnsOnly;
  }

  /** A range of the file as it is stored. */
  async read(start: number, end: number): Promise<Buffer> {
    const { uri, size, version } = this.facts;
    if (start >= Math.min(end, size)) return Buffer.alloc(0);
    return this.#storage.read(uri, { start, end: Math.min(end, size), version });
  }

  /** Unpacked bytes. For a packed file, `start` counts unpacked bytes and they run to the end. */
  async *bytes(start = 0, end = this.facts.size): AsyncIterable<Buffer> {
    const { uri, version, compression } = this.facts;
    if (compression === 'none' && start >= end) return;
    const chunks =
      compression === 'none'
        ? this.#storage.stream(uri, { start, end, version })
        : dropBytes(unpack(this.facts, compression, this.#storage.stream(uri, { version })), start);
    for await (const chunk of chunks) {
      noteActivity();
      yield chunk;
    }
  }

  /** All of the file, unpacked. */
  async whole(): Promise<Buffer> {
    const isTooLarge = this.facts.size > MAX_WHOLE_FILE_BYTES;
    const bytes = isTooLarge ? undefined : await takeBytes(this.bytes(), MAX_WHOLE_FILE_BYTES + 1);
    if (bytes && bytes.length <= MAX_WHOLE_FILE_BYTES) return bytes;
    throw new UserError(
      `${this.uri} must be read in one piece, and passes the limit of ${formatBytes(MAX_WHOLE_FILE_BYTES)} for that. Divide it into several files.`,
    );
  }

  /** A range as UTF-8 with no byte-order mark, in chunks of whole characters. Lines end in LF or CRLF. */
  async *text(start?: number, end?: number): AsyncIterable<Buffer> {
    const transcoder = new Utf8Transcoder(this.uri, this.facts.encoding);
    const finish = (bytes: Buffer): Buffer =>
      this.facts.returnsOnly ? Buffer.from(bytes.toString().replaceAll('\r', '\n')) : bytes;
    for await (const chunk of this.bytes(start, end)) yield finish(transcoder.write(chunk));
    yield finish(transcoder.end());
  }

  /** Where the first line that starts at `offset` or later does start. */
  async lineStart(offset: number): Promise<number> {
    if (offset === 0) return 0;
    for (let at = offset - 1; at < this.facts.size; at += HEAD_BYTES) {
      if (at - offset > MAX_LINE_BYTES) throw lineTooLong(this.uri);
      const found = (await this.read(at, at + HEAD_BYTES)).indexOf(LINE_FEED);
      if (found >= 0) return at + found + 1;
    }
    return this.facts.size;
  }

  /** Reads everything before `offset`, so it is for messages only. */
  async linesBefore(offset: number): Promise<number> {
    let lines = 0;
    if (offset > 0) for await (const chunk of this.bytes(0, offset)) lines += countLineFeeds(chunk);
    return lines;
  }
}

export function countLineFeeds(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(LINE_FEED); at >= 0; at = bytes.indexOf(LINE_FEED, at + 1)) count++;
  return count;
}

export function lineTooLong(uri: string): UserError {
  return new UserError(
    `${uri} has a line longer than the limit of ${formatBytes(MAX_LINE_BYTES)}. Check input.format.`,
  );
}

/** Good enough to tell formats apart. A fault of encoding is reported when the text is really read. */
function roughText(bytes: Buffer, { uri, encoding }: FileFacts): string | undefined {
  const text = keepsAscii(encoding)
    ? bytes.toString().replace(/^\ufeff/, '')
    : new Utf8Transcoder(uri, encoding).write(bytes).toString();
  // oxlint-disable-next-line no-control-regex
  const controls = text.slice(0, 4096).match(/[\0\x02-\x08\x0e-\x19]/g)?.length ?? 0;
  return controls > Math.min(text.length, 4096) / 200 ? undefined : text;
}
