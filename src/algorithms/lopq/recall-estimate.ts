/** The recall that a search would have among a small sample of the rows, for several quotas at once. */
import { kernels } from '../../kernels/choose-kernels.ts';
import { codebooksOf, encoder, HALVES, type Quantizer } from './quantizer.ts';

export const RECALL_DEPTHS = [1, 10];

export interface RecallTrial {
  /** Both are prepared rows. */
  base: Float32Array;
  queries: Float32Array;
  quotas: number[];
}

/** For each of RECALL_DEPTHS and each quota, the share of queries whose true nearest row is ranked that high. */
export function estimateRecall(
  model: Required<Quantizer>,
  { base, queries, quotas }: RecallTrial,
): number[][] {
  const { dimension } = model;
  const codes = encoder(model)(base);
  const decoded = decode(model, codes);
  const truths = new Int32Array(queries.length / dimension);
  kernels().nearest({ rows: queries, codebooks: codebooksOf(base, 1, dimension), codes: truths });

  const hits = RECALL_DEPTHS.map(() => quotas.map(() => 0));
  for (const [index, truth] of truths.entries()) {
    const query = queries.subarray(index * dimension, (index + 1) * dimension);
    const ofCells = cellDistances(model, query, codes.coarse);
    const rivals = cellsOfRivals(distancesTo(query, decoded), ofCells, truth).sort(
      (left, right) => left - right,
    );
    const beforeTruth = rowsScannedBefore(ofCells, ofCells[truth]);
    for (const [row, depth] of RECALL_DEPTHS.entries()) {
      // The true row is lost again once the search reaches this many of its rivals.
      const beforeLoss = rowsScannedBefore(ofCells, rivals[depth - 1]);
      hits[row] = quotas.map(
        (quota, place) => hits[row]![place]! + Number(beforeTruth < quota && quota <= beforeLoss),
      );
    }
  }
  return hits.map((counts) => counts.map((count) => count / truths.length));
}

/** A search scans whole cells, the nearest first. It reaches the cell at `distance` if its quota is above this. */
function rowsScannedBefore(ofCells: Float64Array, distance = Infinity): number {
  let count = 0;
  for (let row = 0; row < ofCells.length; row++) if (ofCells[row]! < distance) count++;
  return count;
}

/** The distances of the cells of the rows that a search would rank before the true one. */
function cellsOfRivals(distances: Float64Array, ofCells: Float64Array, truth: number): number[] {
  const rivals: number[] = [];
  for (let row = 0; row < distances.length; row++) {
    const isTiedAhead = distances[row] === distances[truth] && row < truth;
    if (distances[row]! < distances[truth]! || isTiedAhead) rivals.push(ofCells[row]!);
  }
  return rivals;
}

function distancesTo(point: Float32Array, rows: Float32Array): Float64Array {
  const codes = new Int32Array(rows.length / point.length);
  const distances = new Float64Array(codes.length);
  kernels().measure({ rows, codebooks: codebooksOf(point, 1, point.length), codes, distances });
  return distances;
}

/** From the query to the cell of each row. */
function cellDistances(
  { coarseCentroids }: Quantizer,
  query: Float32Array,
  coarse: Int32Array,
): Float64Array {
  const half = (values: Float32Array, which: number) =>
    values.subarray((which * values.length) / HALVES, ((which + 1) * values.length) / HALVES);
  const first = distancesTo(half(query, 0), half(coarseCentroids, 0));
  const second = distancesTo(half(query, 1), half(coarseCentroids, 1));
  const distances = new Float64Array(coarse.length / HALVES);
  for (let row = 0; row < distances.length; row++) {
    distances[row] = first[coarse[HALVES * row]!]! + second[coarse[HALVES * row + 1]!]!;
  }
  return distances;
}

/** The rows that codes stand for. */
function decode(model: Required<Quantizer>, codes: { coarse: Int32Array; fine: Int32Array }): Float32Array {
  const { dimension, subquantizers, subquantizerClusters, coarseClusters, coarseCentroids, rotations } =
    model;
  const width = dimension / subquantizers;
  const rotated = new Float32Array(codes.fine.length * width);
  for (let slot = 0; slot < codes.fine.length; slot++) {
    const start = ((slot % subquantizers) * subquantizerClusters + codes.fine[slot]!) * width;
    for (let entry = 0; entry < width; entry++) {
      rotated[slot * width + entry] = model.fineCentroids[start + entry]!;
    }
  }
  const origins = codebooksOf(new Float32Array(coarseCentroids.length), HALVES, dimension);
  const output = new Float32Array(rotated.length);
  const half = origins.width;
  // The kernel multiplies from the right, so the rotations as they are stored undo themselves.
  const turning = { matrices: new Float64Array(rotations.matrices), outputWidth: half, output };
  kernels().project({ rows: rotated, codebooks: origins, codes: codes.coarse, ...turning });
  const centres = coarseCentroids.map((value, entry) => value + rotations.means[entry]!);
  for (let slot = 0; slot < codes.coarse.length; slot++) {
    const start = ((slot % HALVES) * coarseClusters + codes.coarse[slot]!) * half;
    for (let entry = 0; entry < half; entry++) output[slot * half + entry]! += centres[start + entry]!;
  }
  return output;
}
