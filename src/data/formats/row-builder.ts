import { MIB } from '../limits.ts';
import { rowsPerBatch, type SparseFeatures } from '../rows.ts';
import { firstNotFinite, notFinite } from './fixed-rows.ts';
import type { Records } from './format.ts';

/** Values and characters after which a batch is full, however few its rows. */
const BATCH_WEIGHT = 2 * MIB;

/** A fault of one row. The message is a clause with no full stop; the reader adds the place. */
export class BadRow extends Error {}

/** All rows of a file have the same of these. */
export interface ParsedRow {
  id?: string;
  label?: string;
  text?: string;
  dense?: Float64Array;
  sparse?: SparseRow;
}

/** Indices rise from 0. */
export interface SparseRow {
  indices: number[];
  values: number[];
  /** If it is more than the highest index shows. */
  dimension?: number;
}

/** Gathers rows that are parsed one at a time into batches. */
export class RowBuilder {
  #rows: ParsedRow[] = [];
  #places: number[] = [];
  #weight = 0;

  add(place: number, row: ParsedRow): void {
    this.#rows.push(row);
    this.#places.push(place);
    this.#weight += (row.text?.length ?? 0) + ((row.dense ?? row.sparse?.values)?.length ?? 0);
  }

  get isFull(): boolean {
    return this.#rows.length >= rowsPerBatch(1) || this.#weight >= BATCH_WEIGHT;
  }

  /** Yields the rows so far, if there are any. */
  *flush(): Iterable<Records> {
    const [rows, places] = [this.#rows, Float64Array.from(this.#places)];
    [this.#rows, this.#places, this.#weight] = [[], [], 0];
    const [first] = rows;
    if (!first) return;
    const column = (name: 'id' | 'label' | 'text'): string[] | undefined =>
      first[name] === undefined ? undefined : rows.map((row) => row[name]!);
    const texts = { ids: column('id'), labels: column('label'), texts: column('text') };
    const features = first.sparse && joinSparse(rows.map((row) => row.sparse!));
    yield { count: rows.length, places, ...texts, features, ...(first.dense && joinDense(rows)) };
  }
}

function joinDense(rows: ParsedRow[]): Pick<Records, 'features' | 'exact'> {
  const dimension = rows[0]!.dense!.length;
  const exact = new Float64Array(rows.length * dimension);
  rows.forEach((row, index) => exact.set(row.dense!, index * dimension));
  return { features: { kind: 'dense', dimension, values: new Float32Array(exact) }, exact };
}

function joinSparse(rows: SparseRow[]): SparseFeatures {
  const offsets = new Uint32Array(rows.length + 1);
  rows.forEach((row, index) => (offsets[index + 1] = offsets[index]! + row.indices.length));
  const indices = new Uint32Array(offsets.at(-1)!);
  const values = new Float32Array(indices.length);
  let dimension = 0;
  rows.forEach((row, index) => {
    indices.set(row.indices, offsets[index]);
    values.set(row.values, offsets[index]);
    dimension = Math.max(dimension, row.dimension ?? (row.indices.at(-1) ?? -1) + 1);
  });
  return { kind: 'sparse', dimension, offsets, indices, values };
}

export function checkFinite(values: Float64Array): Float64Array {
  const at = firstNotFinite(new Float32Array(values));
  if (at >= 0) throw new BadRow(notFinite(at, values[at]!));
  return values;
}

/** A row's own text, cut short and made safe for a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}…` : text);
}

/** Gives the fault of a row in place of throwing it. */
export function attempt<Value>(parse: () => Value): Value | BadRow {
  try {
    return parse();
  } catch (error) {
    if (error instanceof BadRow) return error;
    throw error;
  }
}

/** Compares by JSON. Of equally common values, the first. */
export function commonest<Value>(values: Value[]): Value | undefined {
  const keys = values.map((value) => JSON.stringify(value));
  const counts = keys.map((key) => keys.filter((other) => other === key).length);
  return values[counts.indexOf(Math.max(...counts))];
}
