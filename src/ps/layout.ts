/** How a matrix is cut into blocks, and in which shard each block lies. Checkpoints depend on all of it. */
import type { Optimizer, ValueType } from './types.ts';
import { sizeOf } from './values.ts';

/** Shards are what is copied and moved. Sixty divide evenly among one to six servers. */
export const SHARDS = 60;
/** The shard that also holds the catalog. */
export const CATALOG_SHARD = 0;

/** A `Fill` as JSON. */
export type PlainFill =
  | { constant: string }
  | { diagonal: number | number[] }
  | { uniform: { min: number; max: number; seed: number } }
  | { normal: { mean: number; deviation: number; seed: number } };

/** What a client asks for. A vector is a matrix of one row. */
export interface Shape {
  kind: 'matrix' | 'vector';
  name?: string;
  type: ValueType;
  sparse: boolean;
  rows: number;
  columns?: number;
  blockRows: number;
  /** Dense only. */
  blockColumns?: number;
  columnBlocks: number;
  optimizer?: Optimizer;
  initial?: PlainFill;
  capacity?: number;
}

export interface Layout extends Shape {
  id: number;
  /** The id of the pool's first vector. Blocks of one pool with the same number lie in the same shard. */
  pool: number;
}

export interface Extent {
  firstRow: number;
  rows: number;
  /** Both 0 in a sparse block. */
  firstColumn: number;
  columns: number;
}

/** Blocks are numbered along each row of blocks, and then down. */
export function blockCount(shape: Shape): number {
  return Math.ceil(shape.rows / shape.blockRows) * shape.columnBlocks;
}

export function allBlocks(shape: Shape): number[] {
  return Array.from({ length: blockCount(shape) }, (_, block) => block);
}

export function shardOf({ pool }: Layout, block: number): number {
  // A stride that is prime to SHARDS starts successive pools on different servers.
  return (pool * 7 + block) % SHARDS;
}

export function extentOf(shape: Shape, block: number): Extent {
  const { blockRows, blockColumns = 0, columnBlocks, columns = 0 } = shape;
  const firstRow = Math.floor(block / columnBlocks) * blockRows;
  const firstColumn = (block % columnBlocks) * blockColumns;
  return {
    firstRow,
    rows: Math.min(blockRows, shape.rows - firstRow),
    firstColumn,
    columns: Math.min(blockColumns, columns - firstColumn),
  };
}

const OPTIMIZER_PLANES = { sgd: 0, momentum: 1, adagrad: 1, adam: 3, ftrl: 2 };

export function optimizerName(optimizer: Optimizer): keyof typeof OPTIMIZER_PLANES {
  return Object.keys(optimizer)[0] as keyof typeof OPTIMIZER_PLANES;
}

/** Plane 0 holds the values. The others, of the same shape, hold the optimizer's state. */
export function planeCount({ optimizer }: Pick<Shape, 'optimizer'>): number {
  return 1 + (optimizer ? OPTIMIZER_PLANES[optimizerName(optimizer)] : 0);
}

export function denseBytes(shape: Shape, block: number): number {
  const { rows, columns } = extentOf(shape, block);
  return rows * columns * planeCount(shape) * sizeOf(shape.type);
}

/** Keys travel as pairs of 32-bit words, the low one first: the bytes of a BigInt64Array. */
export function hashKey(low: number, high: number): number {
  let bits = low ^ Math.imul(high ^ (high >>> 15), 0x9e3779b1);
  bits = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return bits ^ (bits >>> 16);
}

/** Takes the hash's high bits, because a block's own table takes the low ones. */
export function partitionOfKey(low: number, high: number, partitions: number): number {
  return ((hashKey(low, high) >>> 16) * partitions) >>> 16;
}

export function describeLayout({ kind, name }: Shape): string {
  return name === undefined ? `An unnamed ${kind}` : `The ${kind} ${JSON.stringify(name)}`;
}
