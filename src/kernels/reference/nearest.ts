import type { CodedRows } from '../kernels.ts';

/** Four running sums, as native code keeps them in one vector. `slot` is row × pieces + piece. */
function squaredDistance({ rows, codebooks }: CodedRows, slot: number, code: number): number {
  const { pieces, clusters, width, centroids } = codebooks;
  let entry = slot * width;
  let other = ((slot % pieces) * clusters + code) * width;
  const end = entry + width;
  let first = 0;
  let second = 0;
  let third = 0;
  let fourth = 0;
  for (; entry + 4 <= end; entry += 4, other += 4) {
    first += square(rows[entry]! - centroids[other]!);
    second += square(rows[entry + 1]! - centroids[other + 1]!);
    third += square(rows[entry + 2]! - centroids[other + 2]!);
    fourth += square(rows[entry + 3]! - centroids[other + 3]!);
  }
  let total = first + second + (third + fourth);
  for (; entry < end; entry++, other++) total += square(rows[entry]! - centroids[other]!);
  return total;
}

function square(value: number): number {
  return value * value;
}

export function nearest(task: CodedRows): void {
  const { codes, codebooks } = task;
  for (let slot = 0; slot < codes.length; slot++) {
    let least = Infinity;
    codes[slot] = 0;
    for (let code = 0; code < codebooks.clusters; code++) {
      const distance = squaredDistance(task, slot, code);
      if (distance < least) {
        least = distance;
        codes[slot] = code;
      }
    }
  }
}

export function measure(task: CodedRows & { distances: Float64Array }): void {
  const { codes, distances } = task;
  for (let slot = 0; slot < codes.length; slot++) distances[slot] = squaredDistance(task, slot, codes[slot]!);
}
