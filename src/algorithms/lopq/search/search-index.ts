import { kernels } from '../../../kernels/choose-kernels.ts';
import type { CodeSearch } from '../../../kernels/search-tasks.ts';
import { HALVES, type Quantizer } from '../quantizer.ts';
import { arrayLike, type CodeArray } from './arrays.ts';
import { sortIntoCells } from './cells.ts';
import type { CodeList } from './code-list.ts';

export interface SearchLimits {
  /** Whole cells are gathered until they hold at least this many rows. */
  quota: number;
  /** How many of the gathered rows to return. */
  top: number;
}

export interface Found {
  /** Numbers in the list of codes, nearest first. */
  rows: number[];
  /** Squared, from the query to what each row's codes stand for. */
  distances: number[];
  rowsScanned: number;
  /** Empty ones included. */
  cellsVisited: number;
}

/** An inverted multi-index over LOPQ codes, ranked by asymmetric distance: queries are not quantized. */
export class SearchIndex {
  readonly #dimension: number;
  readonly #rows: Uint32Array;
  readonly #index: Omit<CodeSearch, keyof SearchLimits | 'queries' | 'places' | 'distances' | 'counts'>;

  /** The list must have a row. */
  constructor(model: Required<Quantizer>, list: CodeList) {
    const [first, second] = list.coarse.map((codes) => codes.subarray(0, list.count));
    const { rows, table, largest } = sortIntoCells(first!, second!, model.coarseClusters);
    const pieces = model.subquantizers / HALVES;
    this.#dimension = model.dimension;
    this.#rows = rows;
    this.#index = {
      pieces,
      width: model.dimension / model.subquantizers,
      coarseCentroids: model.coarseCentroids,
      means: model.rotations.means,
      rotations: model.rotations.matrices,
      fineCentroids: model.fineCentroids,
      cells: table,
      firstCodes: reordered(list.fine[0]!, rows, pieces),
      secondCodes: reordered(list.fine[1]!, rows, pieces),
      largestCell: largest,
    };
  }

  /** Takes a query that has been prepared as the rows were. */
  search(query: Float32Array, limits: SearchLimits): Found {
    return this.searchAll(query, limits)[0]!;
  }

  /** Takes queries one after another. Quicker than a call for each. */
  searchAll(queries: Float32Array, limits: SearchLimits): Found[] {
    const count = queries.length / this.#dimension;
    const quota = Math.min(limits.quota, this.#rows.length);
    const top = Math.min(limits.top, this.#rows.length);
    const places = new Uint32Array(count * top);
    const distances = new Float64Array(count * top);
    const counts = new Float64Array(count * 2);
    kernels().searchCodes({ ...this.#index, quota, top, queries, places, distances, counts });
    return Array.from({ length: count }, (_, query) => {
      const [rowsScanned, cellsVisited] = [counts[2 * query]!, counts[2 * query + 1]!];
      const found: Found = { rows: [], distances: [], rowsScanned, cellsVisited };
      for (let at = query * top; found.rows.length < Math.min(top, rowsScanned); at++) {
        found.rows.push(this.#rows[places[at]!]!);
        found.distances.push(distances[at]!);
      }
      return found;
    });
  }
}

function reordered(codes: CodeArray, rows: Uint32Array, pieces: number): CodeArray {
  const result = arrayLike(codes, rows.length * pieces);
  const rowBytes = pieces * codes.BYTES_PER_ELEMENT;
  if (rowBytes % 4 !== 0) copyRows(codes, rows, pieces, result);
  else copyRows(wordsOf(codes), rows, rowBytes / 4, wordsOf(result));
  return result;
}

function wordsOf({ buffer, byteOffset, byteLength }: CodeArray): Uint32Array {
  return new Uint32Array(buffer, byteOffset, Math.floor(byteLength / 4));
}

function copyRows<Values extends CodeArray | Uint32Array>(
  source: Values,
  rows: Uint32Array,
  width: number,
  target: Values,
): void {
  for (let place = 0; place < rows.length; place++) {
    const start = rows[place]! * width;
    for (let entry = 0; entry < width; entry++) target[place * width + entry] = source[start + entry]!;
  }
}
