import { CELL_FIELDS, firstSlotOf } from '../../../kernels/search-tasks.ts';

/** The table is at most this full, which keeps its probes short. */
const MOST_LOAD = 0.7;

export interface Cells {
  /** For each place in cell order, the row's number in the list. Rows of one cell keep their order. */
  rows: Uint32Array;
  /** As the search kernel takes it. Only cells that have rows take memory, since V² can far exceed the row count. */
  table: Uint32Array;
  largest: number;
}

/**
 * Sorts rows by cell, in two counting sorts. The second works within one cluster of the first half at a time,
 * and so within the processor's cache.
 */
export function sortIntoCells(first: Uint16Array, second: Uint16Array, clusters: number): Cells {
  const { rows, seconds, ends } = sortByFirst(first, second, clusters);
  const found = new FoundCells(Math.min(rows.length, clusters * clusters));
  const unsorted = new Uint32Array(
    ends.reduce((most, end, at) => Math.max(most, end - (ends[at - 1] ?? 0)), 0),
  );
  const nextPlaces = new Uint32Array(clusters);
  for (let cluster = 0, start = 0; cluster < clusters; start = ends[cluster++]!) {
    const keys = seconds.subarray(start, ends[cluster]);
    if (keys.length === 0) continue;
    countKeys(keys, nextPlaces);
    for (let key = 0, place = start; key < clusters; key++) {
      const count = nextPlaces[key]!;
      if (count > 0) found.add(cluster * clusters + key, place, count);
      nextPlaces[key] = place;
      place += count;
    }
    unsorted.set(rows.subarray(start, ends[cluster]));
    for (let row = 0; row < keys.length; row++) rows[nextPlaces[keys[row]!]!++] = unsorted[row]!;
  }
  return { rows, table: found.asTable(), largest: found.largest };
}

function countKeys(keys: Uint16Array, counts: Uint32Array): void {
  counts.fill(0);
  for (let row = 0; row < keys.length; row++) counts[keys[row]!]!++;
}

function sortByFirst(first: Uint16Array, second: Uint16Array, clusters: number) {
  // These start as each cluster's first place, and finish as its end.
  const ends = new Uint32Array(clusters + 1);
  countKeys(first, ends.subarray(1));
  for (let cluster = 1; cluster < clusters; cluster++) ends[cluster]! += ends[cluster - 1]!;
  const rows = new Uint32Array(first.length);
  const seconds = new Uint16Array(first.length);
  for (let row = 0; row < first.length; row++) {
    const place = ends[first[row]!]!++;
    rows[place] = row;
    seconds[place] = second[row]!;
  }
  return { rows, seconds, ends: ends.subarray(0, clusters) };
}

class FoundCells {
  largest = 0;
  readonly #fields: Uint32Array;
  #count = 0;

  constructor(most: number) {
    this.#fields = new Uint32Array(most * CELL_FIELDS);
  }

  add(cell: number, firstPlace: number, rows: number): void {
    const at = this.#count++ * CELL_FIELDS;
    this.#fields[at] = cell;
    this.#fields[at + 1] = firstPlace;
    this.#fields[at + 2] = rows;
    this.largest = Math.max(this.largest, rows);
  }

  asTable(): Uint32Array {
    const fields = this.#fields;
    const slots = 2 ** Math.ceil(Math.log2(this.#count / MOST_LOAD + 1));
    const table = new Uint32Array(slots * CELL_FIELDS);
    for (let at = 0; at < this.#count * CELL_FIELDS; at += CELL_FIELDS) {
      let slot = firstSlotOf(fields[at]!, slots);
      while (table[slot * CELL_FIELDS + 2] !== 0) slot = (slot + 1) % slots;
      for (let field = 0; field < CELL_FIELDS; field++) {
        table[slot * CELL_FIELDS + field] = fields[at + field]!;
      }
    }
    return table;
  }
}
