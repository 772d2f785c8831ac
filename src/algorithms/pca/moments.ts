import { kernels } from '../../kernels/choose-kernels.ts';
import { gridShift } from '../../kernels/floats.ts';
import type { Codebooks } from '../../kernels/kernels.ts';
import type { Assignment } from '../kmeans/fit-codebooks.ts';
import { eachBlock, type Work } from '../spread-rows.ts';

/** Totals over the residuals of one cluster. */
export interface Moments {
  count: number;
  sums: Float64Array;
  /** width × width: the sum of outer products, on and right of the diagonal. */
  products: Float64Array;
}

/** The moments of every cluster (pieces × clusters), over all ranks. */
export async function gatherMoments(
  work: Work,
  codebooks: Codebooks,
  assignment: Assignment,
): Promise<Moments[]> {
  const { counts, farthest, codes } = assignment;
  const { width } = codebooks;
  const shifts = new Float64Array(2 * counts.length);
  for (const [cluster, count] of counts.entries()) {
    shifts[2 * cluster] = gridShift(count * Math.sqrt(farthest[cluster]!));
    shifts[2 * cluster + 1] = gridShift(count * farthest[cluster]!);
  }
  const sums = new Float64Array(counts.length * width);
  const products = new Float64Array(sums.length * width);
  eachBlock(work, ({ values: rows }, block) => {
    kernels().addMoments({ rows, codebooks, codes: codes[block]!, shifts, sums, products });
  });
  await work.gang.allReduce(sums);
  await work.gang.allReduce(products);
  return Array.from(counts, (count, cluster) => ({
    count,
    sums: sums.subarray(cluster * width, (cluster + 1) * width),
    products: products.subarray(cluster * width * width, (cluster + 1) * width * width),
  }));
}

/** Zero for an empty cluster. */
export function meanOf({ count, sums }: Moments): Float64Array {
  return sums.map((sum) => sum / Math.max(count, 1));
}

export interface Axis {
  variance: number;
  /** Of unit length, with its largest entry positive. */
  direction: Float64Array;
}

/** The eigenvectors of the unbiased covariance of two or more rows, greatest variance first. */
export function principalAxes({ count, sums, products }: Moments): Axis[] {
  const width = sums.length;
  const matrix = new Float64Array(width * width);
  for (let row = 0; row < width; row++) {
    for (let column = row; column < width; column++) {
      const covariance =
        (products[row * width + column]! - (sums[row]! * sums[column]!) / count) / (count - 1);
      matrix[row * width + column] = covariance;
      matrix[column * width + row] = covariance;
    }
  }
  const values = new Float64Array(width);
  kernels().eigen({ matrix, values });
  return Array.from(values, (variance, row) => ({
    variance,
    direction: withPositivePeak(matrix.subarray(row * width, (row + 1) * width)),
  })).toSorted((left, right) => right.variance - left.variance);
}

function withPositivePeak(direction: Float64Array): Float64Array {
  let peak = 0;
  for (const entry of direction) if (Math.abs(entry) > Math.abs(peak)) peak = entry;
  for (let index = 0; peak < 0 && index < direction.length; index++) direction[index]! *= -1;
  return direction;
}
