/** A slot of the table of cells: the cell's number, its first place, and its number of rows, or 0 if unused. */
export const CELL_FIELDS = 3;

/** Where the search for a cell starts. It goes on through the next slots, round the end, to an unused one. */
export function firstSlotOf(cell: number, slots: number): number {
  return Math.floor(((Math.imul(cell, 0x9e3779b1) >>> 0) / 2 ** 32) * slots);
}

/**
 * An inverted multi-index, and queries for it. With V coarse clusters, a half is `pieces` × `width` entries,
 * and the cell of clusters a and b has the number a × V + b. Every array has the first half first.
 */
export interface CodeSearch {
  pieces: number;
  width: number;
  /** 2 × V × half, as are the means. */
  coarseCentroids: Float32Array;
  means: Float32Array;
  /** 2 × V × half × half: a row per output entry. */
  rotations: Float32Array;
  /** 2 × pieces × clusters × width. */
  fineCentroids: Float32Array;
  /** slots × CELL_FIELDS. The number of slots is a power of two. */
  cells: Uint32Array;
  /** Each places × pieces, in cell order. */
  firstCodes: Uint8Array | Uint16Array;
  secondCodes: Uint8Array | Uint16Array;
  /** The number of rows in the fullest cell. */
  largestCell: number;
  /** Whole cells are gathered until they hold this many rows. At most the number of places. */
  quota: number;
  top: number;
  /** count × 2 × half. */
  queries: Float32Array;
  /** count × top, nearest first. Only as many are written as rows were scanned. */
  places: Uint32Array;
  distances: Float64Array;
  /** count × 2: the rows scanned, and the cells visited. */
  counts: Float64Array;
}
