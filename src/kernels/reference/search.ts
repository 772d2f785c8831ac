import { lowestPlaces } from '../../support/heap.ts';
import { CELL_FIELDS, firstSlotOf, type CodeSearch } from '../search-tasks.ts';
import { visitCells } from './cell-order.ts';

export function searchCodes(task: CodeSearch): void {
  const half = task.pieces * task.width;
  for (let query = 0; query < task.queries.length / (2 * half); query++) {
    const [first, second] = [0, 1].map((side) => new QueryHalf(task, query, side)) as [QueryHalf, QueryHalf];
    const places: number[] = [];
    const distances: number[] = [];
    let cellsVisited = 0;
    visitCells(first.clusterDistances, second.clusterDistances, (firstCluster, secondCluster) => {
      cellsVisited++;
      const [start, count] = rowsOf(task, firstCluster * first.clusterDistances.length + secondCluster);
      for (let place = start; place < start + count; place++) {
        places.push(place);
        distances.push(first.distanceTo(place, firstCluster) + second.distanceTo(place, secondCluster));
      }
      return places.length < task.quota;
    });
    for (const [rank, found] of lowestPlaces(Float64Array.from(distances), task.top).entries()) {
      task.places[query * task.top + rank] = places[found]!;
      task.distances[query * task.top + rank] = distances[found]!;
    }
    task.counts.set([places.length, cellsVisited], 2 * query);
  }
}

function rowsOf({ cells }: CodeSearch, cell: number): [start: number, count: number] {
  const slots = cells.length / CELL_FIELDS;
  for (let slot = firstSlotOf(cell, slots); ; slot = (slot + 1) % slots) {
    const at = slot * CELL_FIELDS;
    if (cells[at] === cell || cells[at + 2] === 0) return [cells[at + 1]!, cells[at + 2]!];
  }
}

class QueryHalf {
  readonly clusterDistances: Float64Array;
  readonly #task: CodeSearch;
  readonly #side: number;
  readonly #values: Float64Array;
  readonly #rotatedByCluster = new Map<number, Float64Array>();

  constructor(task: CodeSearch, query: number, side: number) {
    const half = task.pieces * task.width;
    const clusters = task.coarseCentroids.length / (2 * half);
    this.#task = task;
    this.#side = side;
    this.#values = Float64Array.from(run(task.queries, 2 * query + side, half));
    this.clusterDistances = new Float64Array(clusters).map((_, cluster) =>
      squaredDistance(run(task.coarseCentroids, side * clusters + cluster, half), this.#values),
    );
  }

  distanceTo(place: number, cluster: number): number {
    const { pieces, width, fineCentroids, firstCodes, secondCodes } = this.#task;
    const clusters = fineCentroids.length / (2 * pieces * width);
    const codes = this.#side === 0 ? firstCodes : secondCodes;
    const rotated = this.#rotatedByCluster.get(cluster) ?? this.#rotate(cluster);
    let distance = 0;
    for (let piece = 0; piece < pieces; piece++) {
      const centroid = (this.#side * pieces + piece) * clusters + codes[place * pieces + piece]!;
      distance += squaredDistance(run(fineCentroids, centroid, width), run(rotated, piece, width));
    }
    return distance;
  }

  #rotate(cluster: number): Float64Array {
    const { coarseCentroids, means, rotations } = this.#task;
    const half = this.#values.length;
    const start = (this.#side * this.clusterDistances.length + cluster) * half;
    const residual = this.#values.map(
      (value, entry) => value - (coarseCentroids[start + entry]! + means[start + entry]!),
    );
    const rotated = residual.map((_, row) => {
      const axis = run(rotations, start + row, half);
      return sumInFours(half, (entry) => axis[entry]! * residual[entry]!);
    });
    this.#rotatedByCluster.set(cluster, rotated);
    return rotated;
  }
}

function run<Values extends Float32Array | Float64Array>(
  values: Values,
  index: number,
  length: number,
): Values {
  return values.subarray(index * length, (index + 1) * length) as Values;
}

function squaredDistance(centroid: Float32Array, values: Float64Array): number {
  return sumInFours(values.length, (entry) => {
    const difference = centroid[entry]! - values[entry]!;
    return difference * difference;
  });
}

/** The order of additions that the native code has. */
function sumInFours(length: number, termAt: (entry: number) => number): number {
  const sums = [0, 0, 0, 0];
  const whole = length - (length % 4);
  for (let entry = 0; entry < whole; entry++) sums[entry % 4]! += termAt(entry);
  let total = sums[0]! + sums[1]! + (sums[2]! + sums[3]!);
  for (let entry = whole; entry < length; entry++) total += termAt(entry);
  return total;
}
