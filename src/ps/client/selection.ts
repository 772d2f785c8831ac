/** Shares a call's rows and indices out among the blocks, and moves values between the call's array and theirs. */
import { UserError } from '../../support/errors.ts';
import { partitionOfKey, type Layout } from '../layout.ts';
import type { Numbers } from '../types.ts';
import { bytesOf, checkedScalar, int32sOf, newCells, type Cells } from '../values.ts';

const TWO_TO_32 = 2 ** 32;
const NOTHING = new Uint8Array(0);

/** The rows, or the indices, of a call that fall into one row, or one column, of blocks. */
interface Share {
  block: number;
  count: number;
  /** Where they are among the call's: from `first` on, unless there are `positions`. */
  first: number;
  positions?: Int32Array;
  /** What the server is told. Undefined for all that the block has. */
  local?: Int32Array;
}

export interface Piece {
  block: number;
  rows: Share;
  columns: Share;
}

export class Selection {
  readonly pieces: Piece[] = [];
  /** The length of the call's values. */
  readonly length: number;
  readonly #layout: Layout;
  readonly #width: number;

  /** With `coversRows`, blocks that have none of the indices are included. */
  constructor(
    layout: Layout,
    rows: ArrayLike<number> | undefined,
    indices: Numbers | undefined,
    coversRows = false,
  ) {
    this.#layout = layout;
    this.#width = indices?.length ?? layout.columns ?? 0;
    this.length = (rows?.length ?? layout.rows) * this.#width;
    const rowShares = shareOut('row', rows, layout.rows, layout.blockRows).filter(({ count }) => count > 0);
    const columnShares = shareColumns(layout, indices).filter(({ count }) => count > 0 || coversRows);
    for (const rowShare of rowShares) {
      for (const columns of columnShares) {
        this.pieces.push({
          block: rowShare.block * layout.columnBlocks + columns.block,
          rows: rowShare,
          columns,
        });
      }
    }
  }

  /** The piece's part of the call's array, if that is all in one run. */
  runOf({ rows, columns }: Piece, values: Cells): Cells | undefined {
    if (rows.positions || columns.positions || (rows.count > 1 && columns.count < this.#width)) {
      return undefined;
    }
    const start = rows.first * this.#width + columns.first;
    return values.subarray(start, start + rows.count * columns.count);
  }

  gather(piece: Piece, values: Cells): Cells {
    const run = this.runOf(piece, values);
    if (run) return run;
    const { count, positions } = piece.columns;
    const packed = newCells(this.#layout.type, piece.rows.count * count);
    for (let row = 0; row < piece.rows.count; row++) {
      const [start, offset] = [this.#startOf(piece, row), row * count];
      if (!positions) packed.set(values.subarray(start, start + count), offset);
      else for (let at = 0; at < count; at++) packed[offset + at] = values[start + positions[at]!]!;
    }
    return packed;
  }

  scatter(piece: Piece, packed: Cells, values: Cells): void {
    const { count, positions } = piece.columns;
    for (let row = 0; row < piece.rows.count; row++) {
      const [start, offset] = [this.#startOf(piece, row), row * count];
      if (!positions) values.set(packed.subarray(offset, offset + count), start);
      else for (let at = 0; at < count; at++) values[start + positions[at]!] = packed[offset + at]!;
    }
  }

  #startOf({ rows, columns }: Piece, row: number): number {
    return (rows.positions?.[row] ?? rows.first + row) * this.#width + columns.first;
  }
}

export function payloadsOf({ rows, columns }: Piece): Uint8Array[] {
  return [rows, columns].map(({ local }) => (local ? bytesOf(local) : NOTHING));
}

function shareColumns(layout: Layout, indices: Numbers | undefined): Share[] {
  const { sparse, columns, blockColumns, columnBlocks } = layout;
  if (!sparse) return shareOut('index', indices, columns!, blockColumns!);
  if (!indices) return Array.from({ length: columnBlocks }, (_, block) => ({ block, first: 0, count: 0 }));
  const words = keyWords(indices, columns);
  const blockOf = new Int32Array(indices.length);
  for (let at = 0; at < blockOf.length; at++) {
    blockOf[at] = partitionOfKey(words[2 * at]!, words[2 * at + 1]!, columnBlocks);
  }
  return group(blockOf, columnBlocks, words, 2);
}

/** For ranges of `size` out of `total`. */
function shareOut(what: string, chosen: Numbers | undefined, total: number, size: number): Share[] {
  const blocks = Math.ceil(total / size);
  if (!chosen) {
    return Array.from({ length: blocks }, (_, block) => {
      const first = block * size;
      return { block, first, count: Math.min(size, total - first) };
    });
  }
  if (typeof chosen.length !== 'number') throw new UserError(`Expected an array, with each ${what} in it.`);
  const blockOf = new Int32Array(chosen.length);
  const local = new Int32Array(chosen.length);
  for (let at = 0; at < chosen.length; at++) {
    const given = chosen[at]!;
    const index = typeof given === 'bigint' ? Number(given) : given;
    if (!Number.isInteger(index) || index < 0 || index >= total) throw outOfRange(what, given, total);
    const block = Math.floor(index / size);
    blockOf[at] = block;
    local[at] = index - block * size;
  }
  return group(blockOf, blocks, local, 1);
}

/** A counting sort, which keeps repeats in order. `local` has `width` words for each. */
function group(blockOf: Int32Array, blocks: number, local: Int32Array, width: 1 | 2): Share[] {
  const { length } = blockOf;
  const ends = new Int32Array(blocks);
  for (let at = 0; at < length; at++) ends[blockOf[at]!]!++;
  const counts = [...ends];
  if (counts.includes(length)) {
    return counts.map((count, block) => ({
      block,
      count,
      first: 0,
      local: local.subarray(0, count * width),
    }));
  }
  for (let block = 0, start = 0; block < blocks; start += counts[block++]!) ends[block] = start;
  const positions = new Int32Array(length);
  const sorted = new Int32Array(local.length);
  for (let at = 0; at < length; at++) {
    const place = ends[blockOf[at]!]!++;
    positions[place] = at;
    sorted[width * place] = local[width * at]!;
    if (width === 2) sorted[2 * place + 1] = local[2 * at + 1]!;
  }
  return counts.map((count, block) => {
    const [start, end] = [ends[block]! - count, ends[block]!];
    const ownPositions = positions.subarray(start, end);
    return {
      block,
      count,
      first: 0,
      positions: ownPositions,
      local: sorted.subarray(width * start, width * end),
    };
  });
}

/** Two words for each key, the low one first. An unsigned key counts by its bits. */
function keyWords(keys: Numbers, columns: number | undefined): Int32Array {
  const isPacked = keys instanceof BigInt64Array || keys instanceof BigUint64Array;
  const words = isPacked ? int32sOf(keys) : packKeys(keys);
  for (let at = 0; columns !== undefined && at < keys.length; at++) {
    const key = words[2 * at + 1]! * TWO_TO_32 + (words[2 * at]! >>> 0);
    if (key < 0 || key >= columns) throw outOfRange('index', keys[at]!, columns);
  }
  return words;
}

function packKeys(keys: Numbers): Int32Array {
  if (typeof keys.length !== 'number') throw new UserError('Expected an array, with each index in it.');
  const packed = new BigInt64Array(keys.length);
  const words = int32sOf(packed);
  for (let at = 0; at < keys.length; at++) {
    const key = keys[at]!;
    if (typeof key === 'number' && Number.isSafeInteger(key)) {
      words[2 * at] = key;
      words[2 * at + 1] = Math.floor(key / TWO_TO_32);
    } else {
      packed[at] = checkedScalar('int64', key) as bigint;
    }
  }
  return words;
}

function outOfRange(what: string, given: unknown, total: number): UserError {
  return new UserError(`There is no ${what} ${String(given)}. Use a whole number from 0 to ${total - 1}.`);
}
