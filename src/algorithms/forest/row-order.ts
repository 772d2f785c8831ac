import type { Split } from './find-split.ts';

/** Rows that stay in the cache while each of their features is copied in turn. */
const ROWS_TOGETHER = 64;

/** One rank's rows of a growing tree. Those of a node lie side by side, in rising order for the cache's sake. */
export class RowOrder {
  readonly rows: Uint32Array;
  readonly #rightRows: Uint32Array;
  /** dimension × rows. A split reads one feature, which in the rows' own layout would miss the cache for each row. */
  readonly #columns: Uint8Array;

  /** `bins` is rows × dimension. */
  constructor(bins: Uint8Array, dimension: number) {
    const count = bins.length / dimension;
    this.rows = new Uint32Array(count);
    this.#rightRows = new Uint32Array(count);
    this.#columns = new Uint8Array(bins.length);
    for (let start = 0; start < count; start += ROWS_TOGETHER) {
      this.#copyToColumns(bins, start, Math.min(count, start + ROWS_TOGETHER));
    }
  }

  /** Lists the rows that a new tree drew, and returns their number. */
  begin(draws: Uint8Array): number {
    let count = 0;
    for (let row = 0; row < draws.length; row++) {
      if (draws[row]! > 0) this.rows[count++] = row;
    }
    return count;
  }

  /** Puts the left child's rows first, and returns where they end. */
  partition({ start, end }: { start: number; end: number }, { feature, sides }: Split): number {
    const { rows } = this;
    const rightRows = this.#rightRows;
    const column = this.#columns.subarray(feature * rows.length);
    let middle = start;
    let rightCount = 0;
    for (let place = start; place < end; place++) {
      // Writing the row to both sides avoids a branch that could not be predicted.
      const row = rows[place]!;
      const side = sides[column[row]!]!;
      rows[middle] = row;
      rightRows[rightCount] = row;
      middle += 1 - side;
      rightCount += side;
    }
    rows.set(rightRows.subarray(0, rightCount), middle);
    return middle;
  }

  #copyToColumns(bins: Uint8Array, start: number, end: number): void {
    const columns = this.#columns;
    const count = this.rows.length;
    const dimension = bins.length / count;
    for (let feature = 0; feature < dimension; feature++) {
      for (let row = start; row < end; row++) {
        columns[feature * count + row] = bins[row * dimension + feature]!;
      }
    }
  }
}
