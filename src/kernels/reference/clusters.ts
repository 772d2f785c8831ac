import { toFloat32 } from '../floats.ts';
import type { ClusterMoments, ClusterProjection, ClusterSums, CodedRows } from '../kernels.ts';

// A slot is row × pieces + piece, and a cluster is piece × clusters + code.

function clusterOf({ codebooks, codes }: CodedRows, slot: number): number {
  return (slot % codebooks.pieces) * codebooks.clusters + codes[slot]!;
}

function writeResidual(task: CodedRows, slot: number, residual: Float64Array): void {
  const { width, centroids } = task.codebooks;
  const centroid = clusterOf(task, slot) * width;
  for (let entry = 0; entry < width; entry++) {
    residual[entry] = task.rows[slot * width + entry]! - centroids[centroid + entry]!;
  }
}

export function updateSums(task: CodedRows & ClusterSums): void {
  for (let slot = 0; slot < task.codes.length; slot++) {
    const code = task.codes[slot]!;
    const previous = task.previousCodes[slot]!;
    if (code === previous) continue;
    addToCluster(task, slot, code, 1);
    if (previous >= 0) addToCluster(task, slot, previous, -1);
  }
}

function addToCluster(task: CodedRows & ClusterSums, slot: number, code: number, sign: number): void {
  const { rows, shifts, sums, counts } = task;
  const { pieces, clusters, width } = task.codebooks;
  const piece = slot % pieces;
  const cluster = piece * clusters + code;
  const coarseShift = shifts[2 * piece]!;
  const fineShift = shifts[2 * piece + 1]!;
  counts[cluster]! += sign;
  for (let entry = 0; entry < width; entry++) {
    const value = rows[slot * width + entry]!;
    const coarse = value + coarseShift - coarseShift;
    sums[cluster * 2 * width + entry]! += sign * coarse;
    sums[(cluster * 2 + 1) * width + entry]! += sign * (value - coarse + fineShift - fineShift);
  }
}

export function addMoments(task: CodedRows & ClusterMoments): void {
  const { width } = task.codebooks;
  const residual = new Float64Array(width);
  const sums = new Float64Array(width);
  const products = new Float64Array(width * width);
  for (const [cluster, slots] of slotsByCluster(task)) {
    sums.fill(0);
    products.fill(0);
    for (const slot of slots) {
      writeResidual(task, slot, residual);
      addOuterProduct(residual, sums, products);
    }
    addOnGrid(sums, task.shifts[cluster * 2]!, task.sums.subarray(cluster * width));
    addOnGrid(products, task.shifts[cluster * 2 + 1]!, task.products.subarray(cluster * width * width));
  }
}

function slotsByCluster(task: CodedRows): Map<number, number[]> {
  const groups = new Map<number, number[]>();
  for (let slot = 0; slot < task.codes.length; slot++) {
    const cluster = clusterOf(task, slot);
    if (!groups.has(cluster)) groups.set(cluster, []);
    groups.get(cluster)!.push(slot);
  }
  return groups;
}

function addOuterProduct(residual: Float64Array, sums: Float64Array, products: Float64Array): void {
  const width = residual.length;
  for (let row = 0; row < width; row++) {
    const factor = residual[row]!;
    sums[row]! += factor;
    for (let column = row; column < width; column++) {
      products[row * width + column]! += factor * residual[column]!;
    }
  }
}

function addOnGrid(values: Float64Array, shift: number, totals: Float64Array): void {
  for (let entry = 0; entry < values.length; entry++) totals[entry]! += values[entry]! + shift - shift;
}

export function project(task: CodedRows & ClusterProjection): void {
  const { outputWidth, matrices, output } = task;
  const { width } = task.codebooks;
  const residual = new Float64Array(width);
  const result = new Float64Array(outputWidth);
  for (let slot = 0; slot < task.codes.length; slot++) {
    writeResidual(task, slot, residual);
    result.fill(0);
    let place = clusterOf(task, slot) * width * outputWidth;
    for (const factor of residual) {
      for (let column = 0; column < outputWidth; column++) result[column]! += factor * matrices[place++]!;
    }
    output.set(output instanceof Float32Array ? result.map(toFloat32) : result, slot * outputWidth);
  }
}
