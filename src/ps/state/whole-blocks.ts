/**
 * A large dense block's values go to and from the network with no copy: a pull sends the block's own buffer, and a
 * push's buffer becomes the block's. While a message still holds that buffer, a write first moves the block to a copy.
 */
import { bytesOf, cellsOf, newCells, sizeOf, type Cells } from '../values.ts';
import type { ValueType } from '../types.ts';
import { pooledLength, type BufferPool } from '../wire/buffer-pool.ts';
import type { Block } from './block.ts';

/** Below this a copy costs little, and the pool's rounding would waste much. */
const MIN_SHARED_BYTES = 512 * 1024;

/** Zeros, in a buffer that can change places with one of the pool's. */
export function newValues(type: ValueType, length: number): Cells {
  const size = length * sizeOf(type);
  if (size < MIN_SHARED_BYTES) return newCells(type, length);
  return cellsOf(type, new Uint8Array(new ArrayBuffer(pooledLength(size)), 0, size));
}

export function canShare({ layout, extent }: Block): boolean {
  return extent.rows * extent.columns * sizeOf(layout.type) >= MIN_SHARED_BYTES;
}

/** All the block's values, which stay as they are until they are given back to the pool. */
export function lendValues(block: Block, pool: BufferPool): Uint8Array {
  const bytes = heldBytes(block);
  pool.share(bytes);
  return bytes;
}

/** `bytes` must have a buffer to themselves. */
export function adoptValues(block: Block, bytes: Uint8Array, pool: BufferPool): void {
  pool.share(bytes);
  replaceValues(block, bytes, pool);
}

/** Must come before any other change to a block. */
export function unshareValues(block: Block, pool: BufferPool): void {
  if (!canShare(block) || !pool.isShared(heldBytes(block))) return;
  const shared = heldBytes(block);
  const own = pool.take(shared.length);
  own.set(shared);
  replaceValues(block, own, pool);
}

function heldBytes(block: Block): Uint8Array {
  return bytesOf(block.find(0).planes[0]!);
}

function replaceValues(block: Block, bytes: Uint8Array, pool: BufferPool): void {
  const earlier = heldBytes(block);
  block.find(0).planes[0] = cellsOf(block.layout.type, bytes);
  pool.track(earlier);
  pool.giveBack(earlier);
}
