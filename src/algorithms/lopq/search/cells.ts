import type { CodeList } from './code-list.ts';

/** Rows that lie next to each other in cell order. */
export interface RowRange {
  start: number;
  count: number;
}

/** Sorts rows by cell. Only cells that have rows take memory, since V² can far exceed the row count. */
export class Cells {
  /** For each place in cell order, the row's number in the list. Rows of one cell keep their order. */
  readonly rows: Uint32Array;
  /** The cells that have rows, as rising cell numbers, and where each starts; then the end of the last. */
  readonly #numbers: Uint32Array;
  readonly #starts: Uint32Array;
  readonly #clusters: number;

  constructor({ count, coarse }: CodeList, clusters: number) {
    const [first, second] = coarse as [Uint16Array, Uint16Array];
    const listOrder = new Uint32Array(count).map((_, row) => row);
    this.rows = sortedBy(first, sortedBy(second, listOrder, clusters), clusters);
    this.#clusters = clusters;

    const numbers = this.rows.map((row) => first[row]! * clusters + second[row]!);
    const starts = new Uint32Array(Math.min(count, clusters * clusters) + 1);
    let cells = 0;
    for (let place = 0; place < count; place++) {
      if (place === 0 || numbers[place] !== numbers[place - 1]) starts[cells++] = place;
    }
    starts[cells] = count;
    this.#starts = starts.slice(0, cells + 1);
    this.#numbers = starts.slice(0, cells).map((start) => numbers[start]!);
  }

  /** Undefined for an empty cell. */
  find(firstCluster: number, secondCluster: number): RowRange | undefined {
    const wanted = firstCluster * this.#clusters + secondCluster;
    let low = 0;
    let high = this.#numbers.length;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.#numbers[middle]! < wanted) low = middle + 1;
      else high = middle;
    }
    if (this.#numbers[low] !== wanted) return undefined;
    return { start: this.#starts[low]!, count: this.#starts[low + 1]! - this.#starts[low]! };
  }
}

/** A stable counting sort. */
function sortedBy(keys: Uint16Array, rows: Uint32Array, keyCount: number): Uint32Array {
  const nextPlaces = new Uint32Array(keyCount + 1);
  for (const row of rows) nextPlaces[keys[row]! + 1]!++;
  for (let key = 1; key < keyCount; key++) nextPlaces[key]! += nextPlaces[key - 1]!;
  const sorted = new Uint32Array(rows.length);
  for (const row of rows) sorted[nextPlaces[keys[row]!]!++] = row;
  return sorted;
}
