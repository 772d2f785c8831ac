import type { InputFile } from '../bytes/input-file.ts';

// A matrix has no place for ids, so they follow it in the same file as a second array, with one field named id.
// numpy.load reads the first array and stops; a second call on the same open file reads the ids.

export const NPY_MAGIC = '\x93NUMPY';
export const NPY_HEADER_BYTES = 128;
const CHARACTER_BYTES = 4;

export interface IdArray {
  /** Of the values, in the file. */
  start: number;
  /** The characters of each id, padded with zeros. Absent for int64. */
  characters?: number;
}

export function npyHeader(descr: string, shape: string): Buffer {
  const start = `${NPY_MAGIC}\x01\0${String.fromCharCode(NPY_HEADER_BYTES - 10)}\0`;
  const fields = `{'descr': ${descr}, 'fortran_order': False, 'shape': (${shape}), }`;
  return Buffer.from(`${(start + fields).padEnd(NPY_HEADER_BYTES - 1)}\n`, 'latin1');
}

export function idHeader(rows: number, characters: number | undefined): Buffer {
  return npyHeader(`[('id', '${characters ? `<U${characters}` : '<i8'}')]`, `${rows},`);
}

function bytesPerId(characters: number | undefined): number {
  return characters ? characters * CHARACTER_BYTES : BigInt64Array.BYTES_PER_ELEMENT;
}

export function encodeIds(ids: string[], characters: number | undefined): Uint8Array {
  if (!characters) return new Uint8Array(BigInt64Array.from(ids, BigInt).buffer);
  const codePoints = new Uint32Array(ids.length * characters);
  ids.forEach((id, row) =>
    codePoints.set(
      Array.from(id, (character) => character.codePointAt(0)!),
      row * characters,
    ),
  );
  return new Uint8Array(codePoints.buffer);
}

/** The ids of a file whose matrix ends at `start`, if they are all that follows it. */
export async function findIds(file: InputFile, start: number, rows: number): Promise<IdArray | undefined> {
  if (!file.isPlain) return undefined;
  const header = await file.read(start, start + NPY_HEADER_BYTES);
  const characters = Number(/'<U(\d{1,8})'/.exec(header.toString('latin1'))?.[1]) || undefined;
  const fits = start + NPY_HEADER_BYTES + rows * bytesPerId(characters) === file.facts.size;
  return fits && header.equals(idHeader(rows, characters))
    ? { start: start + NPY_HEADER_BYTES, characters }
    : undefined;
}

/** The ids of some rows of the file, which must rise. */
export async function readIds(
  file: InputFile,
  { start, characters }: IdArray,
  rows: number[],
): Promise<string[]> {
  if (rows.length === 0) return [];
  const size = bytesPerId(characters);
  const bytes = await file.read(start + rows[0]! * size, start + (rows.at(-1)! + 1) * size);
  return rows.map((row) => {
    const at = (row - rows[0]!) * size;
    if (!characters) return String(bytes.readBigInt64LE(at));
    const codePoints = Array.from({ length: characters }, (_, index) =>
      bytes.readUInt32LE(at + index * CHARACTER_BYTES),
    );
    const text = codePoints.map((point) => (point <= 0x10ffff ? String.fromCodePoint(point) : '\ufffd'));
    return text.slice(0, codePoints.findLastIndex((point) => point !== 0) + 1).join('');
  });
}
