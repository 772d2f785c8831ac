import { denseBytes, extentOf, planeCount, type Extent, type Layout } from '../layout.ts';
import { bytesOf, newCells, scalarOf, type Cells } from '../values.ts';
import { KeyTable } from './key-table.ts';
import { newValues } from './whole-blocks.ts';

/** Entries of one row. Entry i is at `start + i`, or at `start + positions[i]` if there are positions. */
export interface Span {
  /** The block's own list, not a copy. */
  planes: Cells[];
  start: number;
  count: number;
  positions?: Int32Array;
}

/** Rows count from the block's first. `indices` are columns within a dense block, and keys in a sparse one. */
export interface Block {
  readonly layout: Layout;
  readonly extent: Extent;
  readonly bytes: number;
  /** For each stream of each job, the highest `once` step. */
  readonly steps: Map<string, Map<string, number>>;
  /** With no indices, all stored entries. A position may be ABSENT. */
  find(row: number, indices?: Int32Array): Span;
  /** Like `find`, for writing. */
  insert(row: number, indices?: Int32Array): Span;
  /** Undefined in a dense block. */
  keysOf(row: number): Int32Array | undefined;
  storedRows(): number[];
  clear(row: number): void;
  /** How many more bytes it would take with these keys in a row. */
  growthFor(row: number, keyLists: Int32Array[]): number;
  /** The rows and sizes that `reserve` needs to make a block with the same `memory`. */
  outline(): [row: number, size: number][];
  reserve(outline: [row: number, size: number][]): void;
  /** The content itself, not a copy. After writing to it, call `reindex`. */
  memory(): Uint8Array[];
  reindex(): void;
}

export function newBlock(layout: Layout, block: number): Block {
  return layout.sparse ? new SparseBlock(layout, block) : new DenseBlock(layout, block);
}

/** The values of all stored entries of a row, not copied. */
export function valuesOf(block: Block, row: number, plane = 0): Cells {
  const { planes, start, count } = block.find(row);
  return planes[plane]!.subarray(start, start + count);
}

class DenseBlock implements Block {
  readonly layout: Layout;
  readonly extent: Extent;
  readonly bytes: number;
  readonly steps = new Map<string, Map<string, number>>();
  /** Each is rows × columns, row-major. */
  readonly #planes: Cells[];

  constructor(layout: Layout, block: number) {
    this.layout = layout;
    this.extent = extentOf(layout, block);
    this.bytes = denseBytes(layout, block);
    const length = this.extent.rows * this.extent.columns;
    this.#planes = Array.from({ length: planeCount(layout) }, (_, plane) =>
      plane === 0 ? newValues(layout.type, length) : newCells(layout.type, length),
    );
  }

  find(row: number, positions?: Int32Array): Span {
    const { columns } = this.extent;
    return { planes: this.#planes, start: row * columns, count: positions?.length ?? columns, positions };
  }

  insert(row: number, positions?: Int32Array): Span {
    return this.find(row, positions);
  }

  keysOf(): undefined {}

  storedRows(): number[] {
    return Array.from({ length: this.extent.rows }, (_, row) => row);
  }

  clear(row: number): void {
    const { columns } = this.extent;
    const zero = scalarOf(this.layout.type, 0);
    for (const plane of this.#planes) plane.fill(zero, row * columns, (row + 1) * columns);
  }

  growthFor(): number {
    return 0;
  }

  outline(): [] {
    return [];
  }

  reserve(): void {}

  memory(): Uint8Array[] {
    return this.#planes.map(bytesOf);
  }

  reindex(): void {}
}

class SparseBlock implements Block {
  readonly layout: Layout;
  readonly extent: Extent;
  bytes = 0;
  readonly steps = new Map<string, Map<string, number>>();
  readonly #tables = new Map<number, KeyTable>();
  /** Stands for every row that has no table. */
  readonly #empty: KeyTable;

  constructor(layout: Layout, block: number) {
    this.layout = layout;
    this.extent = extentOf(layout, block);
    this.#empty = this.#newTable();
  }

  find(row: number, keys?: Int32Array): Span {
    const table = this.#tableOf(row);
    const positions = keys && table.find(keys);
    return { planes: table.planes, start: 0, count: positions?.length ?? table.size, positions };
  }

  insert(row: number, keys?: Int32Array): Span {
    if (!keys?.length) return this.find(row, keys);
    const table = this.#tables.get(row) ?? this.#newTable();
    this.#tables.set(row, table);
    this.bytes -= table.bytes;
    const positions = table.insert(keys);
    this.bytes += table.bytes;
    return { planes: table.planes, start: 0, count: positions.length, positions };
  }

  keysOf(row: number): Int32Array {
    return this.#tableOf(row).keys;
  }

  storedRows(): number[] {
    return [...this.#tables.keys()];
  }

  clear(row: number): void {
    this.bytes -= this.#tableOf(row).bytes;
    this.#tables.delete(row);
  }

  growthFor(row: number, keyLists: Int32Array[]): number {
    return this.#tableOf(row).growthFor(keyLists);
  }

  outline(): [number, number][] {
    return [...this.#tables].map(([row, table]) => [row, table.size]);
  }

  reserve(outline: [number, number][]): void {
    for (const [row, size] of outline) {
      const table = this.#newTable();
      table.reserve(size);
      this.#tables.set(row, table);
      this.bytes += table.bytes;
    }
  }

  memory(): Uint8Array[] {
    return [...this.#tables.values()]
      .flatMap(({ keys, planes, size }) => [keys, ...planes.map((plane) => plane.subarray(0, size))])
      .map(bytesOf);
  }

  reindex(): void {
    for (const table of this.#tables.values()) table.reindex();
  }

  #tableOf(row: number): KeyTable {
    return this.#tables.get(row) ?? this.#empty;
  }

  #newTable(): KeyTable {
    return new KeyTable(this.layout.type, planeCount(this.layout));
  }
}
