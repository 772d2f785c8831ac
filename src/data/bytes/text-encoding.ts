import { isAscii, isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type IconvLite from 'iconv-lite';
import { UserError } from '../../support/errors.ts';

/** UTF-8, unless the bytes turn out to be Windows-1252. */
const UNMARKED = 'unmarked';

const BYTE_ORDER_MARKS = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

const UTF8_CHARACTER = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;
/** Bytes that Windows-1252 lacks, Japanese kana, and whole words of accented letters, which are some other script. */
const NOT_WESTERN =
  /[\x81\x8d\x8f\x90\x9d]|[\x82\x83].[\x82\x83]|(?!(.)\1\1)[\xc0-\xff]{4}|(?!.?(.)\2\2)[\x80-\x9f\xa1-\xff]{5}/;

/** Node's own decoder misreads the part of Windows-1252 that Latin-1 lacks. Most files need neither. */
function iconv(): typeof IconvLite {
  return createRequire(import.meta.url)('iconv-lite') as typeof IconvLite;
}

/** A byte-order mark outranks `declared`, which is the field input.encoding. */
export function detectEncoding(head: Buffer, declared?: string): string {
  const hex = head.toString('hex', 0, 4);
  const marked = BYTE_ORDER_MARKS.find(([mark]) => hex.startsWith(mark));
  if (marked) return marked[1];
  if (declared === undefined) return unmarkedUtf16(head) ?? UNMARKED;
  if (/^utf-?8(-sig)?$/i.test(declared)) return 'utf-8';
  if (iconv().encodingExists(declared)) return declared;
  throw new UserError(
    `input.encoding: "${String(declared)}" is not a known encoding. Use a name such as utf-8, windows-1251 or shift_jis.`,
  );
}

/** Digits, commas and line ends have a zero high byte, always on the same side. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const pairs = Math.min(head.length >> 1, 2048);
  const zeros = [0, 0];
  for (let at = 0; at < pairs * 2; at += 2) {
    if (head[at] === 0 && head[at + 1] === 0) return undefined;
    if (head[at] === 0) zeros[0]!++;
    if (head[at + 1] === 0) zeros[1]!++;
  }
  const [even, odd] = zeros as [number, number];
  if (Math.max(even, odd) <= pairs / 5 || Math.min(even, odd) > Math.max(even, odd) / 8) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/** Whether the byte 10 is always a line end, so that the file can be cut there. */
export function keepsAscii(encoding: string): boolean {
  return !/^(utf|ucs)-?(16|32|2|4|7)/i.test(encoding);
}

/** Turns one stream of text into UTF-8, chunk by chunk. */
export class Utf8Transcoder {
  readonly #source: string;
  readonly #encoding: string;
  readonly #decoder: ReturnType<typeof IconvLite.getDecoder> | undefined;
  #held: Buffer = Buffer.alloc(0);
  #seen: 'utf-8' | 'windows-1252' | undefined;
  #atStart = true;

  /** `source` names the text in messages. */
  constructor(source: string, encoding: string) {
    this.#source = source;
    this.#encoding = encoding;
    if (encoding !== UNMARKED && encoding !== 'utf-8') this.#decoder = iconv().getDecoder(encoding as 'utf8');
  }

  write(chunk: Buffer): Buffer {
    if (this.#decoder) return this.#checked(this.#decoder.write(chunk));
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    const end = lastWholeCharacter(bytes);
    this.#held = bytes.subarray(end);
    return this.#convert(bytes.subarray(0, end));
  }

  end(): Buffer {
    return this.#decoder ? this.#checked(this.#decoder.end() ?? '') : this.#convert(this.#held);
  }

  #checked(text: string): Buffer {
    // The Unicode encodings can hold the replacement character; in the others it marks a byte with no meaning.
    if (keepsAscii(this.#encoding) && text.includes('\ufffd')) {
      throw this.#refusal(`is not valid ${this.#encoding}`);
    }
    // A pair of surrogates may arrive in two writes.
    const whole = this.#held.toString('utf16le') + text;
    const end = /[\ud800-\udbff]/.test(whole.slice(-1)) ? whole.length - 1 : whole.length;
    this.#held = Buffer.from(whole.slice(end), 'utf16le');
    return Buffer.from(whole.slice(0, end));
  }

  #convert(bytes: Buffer): Buffer {
    const hasMark = this.#atStart && bytes.toString('hex', 0, 3) === 'efbbbf';
    this.#atStart &&= bytes.length === 0;
    if (isAscii(bytes)) return bytes;
    if (this.#seen !== 'windows-1252' && isUtf8(bytes)) {
      this.#seen = 'utf-8';
      return hasMark ? bytes.subarray(3) : bytes;
    }
    const text = bytes.toString('latin1');
    if (this.#encoding === 'utf-8' || this.#seen === 'utf-8' || isPartlyUtf8(text)) {
      throw this.#refusal('mixes UTF-8 with bytes that are not UTF-8');
    }
    if (NOT_WESTERN.test(text)) throw this.#refusal('is neither UTF-8 nor Western text in Windows-1252');
    this.#seen = 'windows-1252';
    return Buffer.from(iconv().decode(bytes, 'windows-1252'));
  }

  #refusal(problem: string): UserError {
    return new UserError(
      `${this.#source} ${problem}. Save it as UTF-8, or name its encoding in input.encoding, such as windows-1251 or shift_jis.`,
    );
  }
}

/** Windows-1252 text forms a UTF-8 character by chance now and then, but never as a rule. */
function isPartlyUtf8(latin1: string): boolean {
  const rest = latin1.replaceAll(UTF8_CHARACTER, '');
  return latin1.length - rest.length > rest.replaceAll(/[^\x80-\xff]/g, '').length / 2;
}

function lastWholeCharacter(bytes: Buffer): number {
  for (let at = bytes.length - 1; at >= Math.max(0, bytes.length - 3); at--) {
    if (bytes[at]! < 0x80) break;
    if (bytes[at]! >= 0xc0) return at;
  }
  return bytes.length;
}

/** A whole small file as text, however it was saved. Line ends are left as they are. */
export function decodeText(content: Uint8Array, source = 'The file', encoding?: string): string {
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
  const transcoder = new Utf8Transcoder(source, detectEncoding(bytes, encoding));
  return Buffer.concat([transcoder.write(bytes), transcoder.end()]).toString();
}
