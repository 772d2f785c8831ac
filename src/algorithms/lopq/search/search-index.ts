import { HALVES, type Quantizer } from '../quantizer.ts';
import { visitCells } from './cell-order.ts';
import { Cells } from './cells.ts';
import { arrayLike, type CodeArray, type CodeList } from './code-list.ts';
import { HalfIndex, type GatheredCell } from './half-index.ts';
import { lowestPlaces } from './heap.ts';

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
  readonly #cells: Cells;
  readonly #halves: [HalfIndex, HalfIndex];

  constructor(model: Required<Quantizer>, list: CodeList) {
    this.#cells = new Cells(list, model.coarseClusters);
    const halfIndex = (half: number): HalfIndex =>
      new HalfIndex(model, half, reordered(list.fine[half]!, this.#cells.rows, model.subquantizers / HALVES));
    this.#halves = [halfIndex(0), halfIndex(1)];
  }

  /** Takes a query that has been prepared as the rows were. */
  search(query: Float32Array, { quota, top }: SearchLimits): Found {
    const [first, second] = this.#halves;
    const firstHalf = new Float64Array(query.subarray(0, query.length / HALVES));
    const secondHalf = new Float64Array(query.subarray(query.length / HALVES));
    const wanted = Math.min(quota, this.#cells.rows.length);

    const gathered: GatheredCell[] = [];
    let rowsScanned = 0;
    let cellsVisited = 0;
    visitCells(first.clusterDistances(firstHalf), second.clusterDistances(secondHalf), (...clusters) => {
      cellsVisited++;
      const range = this.#cells.find(...clusters);
      if (range) {
        gathered.push({ start: range.start, count: range.count, clusters, place: rowsScanned });
        rowsScanned += range.count;
      }
      return rowsScanned < wanted;
    });

    const distances = new Float64Array(rowsScanned);
    first.addDistances(firstHalf, gathered, distances);
    second.addDistances(secondHalf, gathered, distances);
    const rows = this.#rowsOf(gathered, rowsScanned);
    const places = lowestPlaces(distances, top);
    return {
      rows: places.map((place) => rows[place]!),
      distances: places.map((place) => distances[place]!),
      rowsScanned,
      cellsVisited,
    };
  }

  #rowsOf(gathered: GatheredCell[], count: number): Uint32Array {
    const all = this.#cells.rows;
    const rows = new Uint32Array(count);
    for (const cell of gathered) {
      for (let row = 0; row < cell.count; row++) rows[cell.place + row] = all[cell.start + row]!;
    }
    return rows;
  }
}

function reordered(codes: CodeArray, rows: Uint32Array, pieces: number): CodeArray {
  const result = arrayLike(codes, rows.length * pieces);
  for (let place = 0; place < rows.length; place++) {
    for (let piece = 0; piece < pieces; piece++) {
      result[place * pieces + piece] = codes[rows[place]! * pieces + piece]!;
    }
  }
  return result;
}
