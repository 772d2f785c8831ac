/** Codes and ids as search holds them, so that they open without parsing. docs/search.md gives the layout. */
import type { RowBatch } from '../../../data/rows.ts';
import { UserError } from '../../../support/errors.ts';
import { bytesOf } from '../../safetensors.ts';
import { HALVES } from '../quantizer.ts';
import { codeArrayFor, type CodeArray } from './arrays.ts';
import type { CodeBlock, CodeSizes } from './code-list.ts';
import type { IdRun } from './id-list.ts';

/** "CVI1" */
const BLOCK_MARK = 0x31495643;
const ID_KINDS = ['counting', 'numbers', 'texts'] as const;
const WORD_BYTES = 4;
const PLAIN_NUMBER = /^(0|[1-9]\d{0,9})$/;

/** `coarse` is count × 2, and `fine` count × M. */
export function writeIndexBlock(
  batch: Pick<RowBatch, 'count' | 'ids' | 'positions'>,
  { coarse, fine }: { coarse: Int32Array; fine: Int32Array },
  sizes: CodeSizes,
): Buffer {
  const ids = packIds(batch);
  const pieces = sizes.subquantizers / HALVES;
  const FineArray = codeArrayFor(sizes.subquantizerClusters);
  const halves = [0, 1];
  const arrays = [
    Uint32Array.of(BLOCK_MARK, batch.count, ID_KINDS.indexOf(ids.kind)),
    ...halves.map((half) => pickHalf(coarse, half, 1, new Uint16Array(batch.count))),
    ...halves.map((half) => pickHalf(fine, half, pieces, new FineArray(batch.count * pieces))),
    ...arraysOf(ids),
  ];
  return Buffer.concat(arrays.flatMap((values) => [bytesOf(values), new Uint8Array(paddingAfter(values))]));
}

function paddingAfter({ byteLength }: CodeArray | Uint32Array): number {
  return (WORD_BYTES - (byteLength % WORD_BYTES)) % WORD_BYTES;
}

function pickHalf(codes: Int32Array, half: number, width: number, target: CodeArray): CodeArray {
  for (let place = 0, start = half * width; place < target.length; start += HALVES * width) {
    for (let entry = 0; entry < width; entry++) target[place++] = codes[start + entry]!;
  }
  return target;
}

function packIds({ ids, positions }: Pick<RowBatch, 'ids' | 'positions'>): IdRun {
  const values = ids ? Float64Array.from(ids, (id) => (PLAIN_NUMBER.test(id) ? Number(id) : NaN)) : positions;
  if (values.every((value) => value < 2 ** 32)) {
    const first = values[0] ?? 0;
    const countsUp = values.every((value, row) => value === first + row);
    return countsUp ? { kind: 'counting', first } : { kind: 'numbers', numbers: new Uint32Array(values) };
  }
  const texts = (ids ?? Array.from(positions, String)).map((id) => Buffer.from(id));
  let end = 0;
  return {
    kind: 'texts',
    bytes: Buffer.concat(texts),
    ends: Uint32Array.from(texts, ({ length }) => (end += length)),
  };
}

function arraysOf(ids: IdRun): (Uint8Array | Uint32Array)[] {
  if (ids.kind === 'counting') return [Uint32Array.of(ids.first)];
  return ids.kind === 'numbers' ? [ids.numbers] : [ids.ends, ids.bytes];
}

/** The codes are views of the file, and the ids are copies. */
export function* readIndexBlocks(file: Uint8Array, sizes: CodeSizes): Iterable<CodeBlock> {
  const reader = new ArrayReader(file);
  const FineArray: ArrayType<CodeArray> = codeArrayFor(sizes.subquantizerClusters);
  while (!reader.isDone) {
    const [mark, count = 0, idKind = 0] = reader.take(Uint32Array, 3);
    if (mark !== BLOCK_MARK || !ID_KINDS[idKind]) throw malformed();
    const coarse = [0, 1].map(() => reader.take(Uint16Array, count));
    const fine = [0, 1].map(() => reader.take(FineArray, (count * sizes.subquantizers) / HALVES));
    yield { count, coarse, fine, ids: readIds(reader, ID_KINDS[idKind], count) };
  }
}

function readIds(reader: ArrayReader, kind: IdRun['kind'], count: number): IdRun {
  if (kind === 'counting') return { kind, first: reader.take(Uint32Array, 1)[0]! };
  const words = reader.take(Uint32Array, count).slice();
  if (kind === 'numbers') return { kind, numbers: words };
  if (words.some((end, row) => end < (words[row - 1] ?? 0))) throw malformed();
  return { kind, ends: words, bytes: reader.take(Uint8Array, words.at(-1) ?? 0).slice() };
}

interface ArrayType<Values> {
  new (buffer: ArrayBuffer, offset: number, length: number): Values;
  BYTES_PER_ELEMENT: number;
}

class ArrayReader {
  readonly #bytes: Uint8Array;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes.byteOffset % WORD_BYTES === 0 ? bytes : new Uint8Array(bytes);
  }

  get isDone(): boolean {
    return this.#at >= this.#bytes.length;
  }

  take<Values extends CodeArray | Uint32Array>(Type: ArrayType<Values>, length: number): Values {
    if (this.#at + length * Type.BYTES_PER_ELEMENT > this.#bytes.length) throw malformed();
    const values = new Type(this.#bytes.buffer as ArrayBuffer, this.#bytes.byteOffset + this.#at, length);
    this.#at += values.byteLength + paddingAfter(values);
    return values;
  }
}

function malformed(): UserError {
  return new UserError(
    'it is not an index of these codes. Run the job that made it again, with output.overwrite',
  );
}
