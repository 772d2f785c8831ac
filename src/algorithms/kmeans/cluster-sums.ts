import { kernels } from '../../kernels/choose-kernels.ts';
import { gridShift, gridStep, toFloat32 } from '../../kernels/floats.ts';
import type { ClusterSums, Codebooks, CodedRows } from '../../kernels/kernels.ts';
import type { Gang } from '../../gang/gang.ts';
import { eachBlock, type Work } from '../spread-rows.ts';

/**
 * The grids on which each column is summed. Two of them keep about 100 − 2·log2(rows) bits below the column's
 * largest value, so that an outlier does not wipe out the other clusters.
 */
export async function chooseGrids(work: Work, pieces: number): Promise<Float64Array> {
  const { dimension, total } = work.rows;
  const largest = new Float32Array(dimension);
  eachBlock(work, ({ values }) => raiseToLargest(largest, values));
  await work.gang.allReduce(largest, 'max');
  const width = dimension / pieces;
  const shifts = new Float64Array(2 * dimension);
  for (const [column, magnitude] of largest.entries()) {
    const place = Math.floor(column / width) * width + column;
    shifts[place] = gridShift(total * magnitude);
    shifts[place + width] = gridShift(total * gridStep(shifts[place]));
  }
  return shifts;
}

function raiseToLargest(largest: Float32Array, values: Float32Array): void {
  for (let start = 0; start < values.length; start += largest.length) {
    for (let column = 0; column < largest.length; column++) {
      const magnitude = Math.abs(values[start + column]!);
      if (magnitude > largest[column]!) largest[column] = magnitude;
    }
  }
}

/** Exact sums of the rows of each cluster, over all ranks. */
export class ExactSums {
  /** Sums, then counts: one array, so that one exchange joins both. */
  readonly #totals: Float64Array;
  readonly #parts: ClusterSums;
  readonly #codebooks: Codebooks;

  constructor(codebooks: Codebooks, shifts: Float64Array) {
    const sumCount = 2 * codebooks.centroids.length;
    this.#codebooks = codebooks;
    this.#totals = new Float64Array(sumCount + codebooks.pieces * codebooks.clusters);
    this.#parts = {
      shifts,
      sums: this.#totals.subarray(0, sumCount),
      counts: this.#totals.subarray(sumCount),
    };
  }

  /** pieces × clusters. */
  get counts(): Float64Array {
    return this.#parts.counts;
  }

  add(coded: CodedRows): void {
    kernels().addSums({ ...coded, ...this.#parts });
  }

  /** Joins the ranks' sums, and gives the means in float32. An empty cluster keeps its centroid. */
  async means(gang: Gang): Promise<Float64Array> {
    await gang.allReduce(this.#totals);
    const { sums, counts } = this.#parts;
    const { width, centroids } = this.#codebooks;
    const means = centroids.slice();
    for (const [cluster, count] of counts.entries()) {
      for (let entry = 0; count > 0 && entry < width; entry++) {
        const coarse = cluster * 2 * width + entry;
        means[cluster * width + entry] = toFloat32((sums[coarse]! + sums[coarse + width]!) / count);
      }
    }
    return means;
  }
}
