import { kernels } from '../../kernels/choose-kernels.ts';
import { gridShift, gridStep, toFloat32 } from '../../kernels/floats.ts';
import type { Codebooks } from '../../kernels/kernels.ts';
import { blockScratch, sumOf, type Work } from '../spread-rows.ts';
import { eachCodedBlock } from './coded-blocks.ts';

export interface MeanStep {
  /** Float32 values. An empty cluster keeps its centroid. */
  centroids: Float64Array;
  /** pieces × clusters, over all ranks. */
  counts: Float64Array;
  /** For each block, count × pieces: the cluster that each piece was counted in. */
  codes: Int32Array[];
  /** The mean squared error about the new means, for a progress bar: its last digits depend on the ranks. */
  roughError: number | undefined;
}

interface Extent {
  /** Of the two grids of each piece. */
  shifts: Float64Array;
  /** The squared lengths of all rows, added up. */
  squares: number;
}

/** An error below this share of the rows' squared lengths is lost in rounding. */
const LEAST_ERROR_SHARE = 1e-10;

/** Follows the sum of each cluster's rows from one set of centroids to the next. Only rows that move cost time. */
export class ClusterMeans {
  #extent: Extent | undefined;
  /** This rank's sums, then its counts: one array, so that one exchange joins both. */
  #totals: Float64Array | undefined;
  readonly #codes: Int32Array[] = [];

  /** Gives each row to its nearest centroid, and finds the means. Pass the same rows and sizes every time. */
  async step(work: Work, codebooks: Codebooks): Promise<MeanStep> {
    const { pieces, clusters } = codebooks;
    const sumCount = 2 * codebooks.centroids.length;
    const { shifts, squares } = (this.#extent ??= await measureExtent(work, pieces));
    const own = (this.#totals ??= new Float64Array(sumCount + pieces * clusters));
    const parts = { shifts, sums: own.subarray(0, sumCount), counts: own.subarray(sumCount) };
    eachCodedBlock(work, codebooks, ({ rows, codes }, block) => {
      const previousCodes = (this.#codes[block] ??= new Int32Array(codes.length).fill(-1));
      kernels().updateSums({ rows, codebooks, codes, previousCodes, ...parts });
      previousCodes.set(codes);
    });
    const totals = own.slice();
    await work.gang.allReduce(totals);
    const counts = totals.subarray(sumCount);
    const error = squares - squaresOfMeans(codebooks.width, totals, counts);
    const roughError = error > LEAST_ERROR_SHARE * squares ? error / work.rows.total : undefined;
    return { centroids: meansOf(codebooks, totals, counts), counts, codes: this.#codes, roughError };
  }
}

/**
 * Chooses the grids on which each piece is summed. Two of them keep about 100 − 2·log2(rows) bits below the longest
 * piece, so that an outlier does not wipe out the other clusters.
 */
async function measureExtent({ rows, gang }: Work, pieces: number): Promise<Extent> {
  const width = rows.dimension / pieces;
  const origin = { pieces, clusters: 1, width, centroids: new Float64Array(rows.dimension) };
  const longest = new Float64Array(pieces);
  const squares = new Float64Array(1);
  const scratch = blockScratch(pieces);
  for (const { values, count } of rows.blocks) {
    const { codes, distances } = scratch(count);
    kernels().measure({ rows: values, codebooks: origin, codes, distances });
    raiseToLargest(longest, distances);
    squares[0]! += sumOf(distances);
  }
  await gang.allReduce(longest, 'max');
  await gang.allReduce(squares);
  const shifts = [...longest].flatMap((squared) => {
    const coarse = gridShift(rows.total * Math.sqrt(squared));
    return [coarse, gridShift(rows.total * gridStep(coarse))];
  });
  return { shifts: Float64Array.from(shifts), squares: squares[0]! };
}

function raiseToLargest(largest: Float64Array, distances: Float64Array): void {
  for (let piece = 0; piece < largest.length; piece++) {
    for (let slot = piece; slot < distances.length; slot += largest.length) {
      if (distances[slot]! > largest[piece]!) largest[piece] = distances[slot]!;
    }
  }
}

/** What the rows' squared lengths would add up to if each lay on its cluster's mean. The rest is the error. */
function squaresOfMeans(width: number, sums: Float64Array, counts: Float64Array): number {
  let total = 0;
  for (let cluster = 0; cluster < counts.length; cluster++) {
    for (let entry = 0; counts[cluster]! > 0 && entry < width; entry++) {
      const coarse = cluster * 2 * width + entry;
      total += (sums[coarse]! + sums[coarse + width]!) ** 2 / counts[cluster]!;
    }
  }
  return total;
}

function meansOf({ width, centroids }: Codebooks, sums: Float64Array, counts: Float64Array): Float64Array {
  const means = centroids.slice();
  for (let cluster = 0; cluster < counts.length; cluster++) {
    const count = counts[cluster]!;
    for (let entry = 0; count > 0 && entry < width; entry++) {
      const coarse = cluster * 2 * width + entry;
      means[cluster * width + entry] = toFloat32((sums[coarse]! + sums[coarse + width]!) / count);
    }
  }
  return means;
}
