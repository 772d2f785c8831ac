import { damaged, nameOf } from './values.ts';

const BACKSLASH = 0x5c;
const NAMED_ESCAPES: Record<string, number> = { n: 10, r: 13, t: 9, '\\': BACKSLASH, "'": 39, '"': 34 };
const NAMED_FLOATS = new Map([
  ['inf', Infinity],
  ['-inf', -Infinity],
  ['nan', NaN],
]);

/** Protocol 0 spells false and true as 00 and 01. */
export function parseInteger(line: Buffer): number | boolean {
  const text = nameOf(line);
  if (text === '00' || text === '01') return text === '01';
  if (!/^-?\d+L?$/.test(text)) throw damaged('a whole number is misspelt');
  return Number.parseInt(text, 10);
}

export function parseDecimal(line: Buffer): number {
  const text = nameOf(line);
  if (/^-?\d+(\.\d*)?(e[-+]?\d+)?$/.test(text)) return Number(text);
  const named = NAMED_FLOATS.get(text);
  if (named === undefined) throw damaged('a number is misspelt');
  return named;
}

/** Little-endian two's complement. Past 2^53 the result is the nearest float. */
export function parseLong(bytes: Buffer): number {
  if (bytes.length === 0) return 0;
  if (bytes.length > 16) throw damaged('a whole number is longer than 128 bits');
  const unsigned = BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`);
  return Number(BigInt.asIntN(bytes.length * 8, unsigned));
}

/** The `repr` of a Python 2 str. */
export function parseQuotedBytes(line: Buffer): Buffer {
  const quote = String.fromCharCode(line[0] ?? 0);
  if (line.length < 2 || !`'"`.includes(quote) || line.at(-1) !== line[0]) {
    throw damaged('a string is not in quotes');
  }
  const body = line.subarray(1, -1);
  const bytes = Buffer.allocUnsafe(body.length);
  let length = 0;
  for (let at = 0; at < body.length; at++) {
    if (body[at] !== BACKSLASH) {
      bytes[length++] = body[at]!;
      continue;
    }
    const letter = String.fromCharCode(body[++at] ?? 0);
    const byte = letter === 'x' ? parseHex(body, at + 1, 2) : NAMED_ESCAPES[letter];
    if (byte === undefined) throw damaged('a string has an unknown escape');
    bytes[length++] = byte;
    if (letter === 'x') at += 2;
  }
  return bytes.subarray(0, length);
}

/** Python's raw-unicode-escape: Latin-1, with \uXXXX and \UXXXXXXXX as the only escapes. */
export function parseEscapedText(line: Buffer): string {
  const utf16 = Buffer.allocUnsafe(line.length * 2);
  let length = 0;
  for (let at = 0; at < line.length; at++) {
    const digits = line[at] === BACKSLASH ? ESCAPE_DIGITS.get(line[at + 1] ?? 0) : undefined;
    if (digits === undefined) {
      length = utf16.writeUInt16LE(line[at]!, length);
      continue;
    }
    const codePoint = parseHex(line, at + 2, digits);
    if (codePoint > 0x10ffff) throw damaged('a string has an unknown character');
    length += utf16.write(String.fromCodePoint(codePoint), length, 'utf16le');
    at += digits + 1;
  }
  return utf16.toString('utf16le', 0, length);
}

const ESCAPE_DIGITS = new Map([
  ['u'.charCodeAt(0), 4],
  ['U'.charCodeAt(0), 8],
]);

const HEX_DIGIT_VALUES = Array.from({ length: 256 }, (_, byte) =>
  Number.parseInt(String.fromCharCode(byte), 16),
);

function parseHex(bytes: Buffer, start: number, digits: number): number {
  let value = 0;
  for (let at = start; at < start + digits; at++) value = value * 16 + HEX_DIGIT_VALUES[bytes[at] ?? 0]!;
  if (Number.isNaN(value)) throw damaged('a string has a broken escape');
  return value;
}
