import { toFloat32 } from '../../kernels/floats.ts';
import type { Codebooks } from '../../kernels/kernels.ts';
import { allocateEigenvalues } from '../allocate-eigenvalues.ts';
import type { Assignment } from '../kmeans/fit-codebooks.ts';
import { gatherMoments, meanOf, principalAxes, type Moments } from '../pca/moments.ts';
import { during, shareOut, type Work } from '../spread-rows.ts';
import { HALVES, type Rotations } from './quantizer.ts';

export async function fitRotations(
  work: Work,
  coarse: { codebooks: Codebooks; assignment: Assignment },
  subquantizers: number,
): Promise<Rotations> {
  const { width } = coarse.codebooks;
  const moments = await gatherMoments(during(work, 0, 0.5), coarse.codebooks, coarse.assignment);
  const matrices = await shareOut(during(work, 0.5, 1), moments.length, (cluster) =>
    rotationOf(moments[cluster]!, subquantizers / HALVES),
  );
  const means = new Float32Array(moments.length * width);
  for (const [cluster, ofCluster] of moments.entries()) {
    means.set(meanOf(ofCluster).map(toFloat32), cluster * width);
  }
  return { matrices, means };
}

/** Whether a cluster has too few rows to show its axes. */
export function isTooSmall(count: number, width: number): boolean {
  return count < Math.max(width, 2);
}

/** width × width: the cluster's principal axes, dealt into pieces of like variance. */
export function rotationOf(moments: Moments, pieces: number): Float32Array {
  const width = moments.sums.length;
  const rotation = new Float32Array(width * width);
  if (isTooSmall(moments.count, width)) {
    // The reversed identity, as the original LOPQ has it.
    for (let row = 0; row < width; row++) rotation[row * width + (width - 1 - row)] = 1;
    return rotation;
  }
  const axes = principalAxes(moments);
  const order = allocateEigenvalues(
    axes.map((axis) => axis.variance),
    pieces,
  );
  for (const [row, axis] of order.entries()) rotation.set(axes[axis]!.direction, row * width);
  return rotation;
}
