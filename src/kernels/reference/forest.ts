import {
  NODE,
  NODE_FIELDS,
  NONE,
  type HistogramFilling,
  type TreeWalk,
  type ValueBinning,
} from '../forest-tasks.ts';

export function binValues({ values, edges, missingBins, bins }: ValueBinning): void {
  const stride = edges.length / missingBins.length;
  for (let index = 0; index < values.length; index++) {
    const feature = index % missingBins.length;
    const value = values[index]!;
    let bin = 0;
    for (let step = stride >> 1; step > 0; step >>= 1) {
      if (value > edges[feature * stride + bin + step - 1]!) bin += step;
    }
    bins[index] = Number.isNaN(value) ? missingBins[feature]! : bin;
  }
}

export function fillHistograms(task: HistogramFilling): void {
  const { ranges, order } = task;
  for (let range = 0; range < ranges.length; range += 4) {
    for (let place = ranges[range]!; place < ranges[range + 1]!; place++) {
      addRow(task, order[place]!, ranges[range + 2]!, ranges[range + 3]!);
    }
  }
}

function addRow(task: HistogramFilling, row: number, firstSlot: number, endSlot: number): void {
  const { dimension, outputs, bins, features, starts, histograms } = task;
  const draws = task.draws[row]!;
  const target = task.targets[row]!;
  for (let slot = firstSlot; slot < endSlot; slot++) {
    const bin = bins[row * dimension + features[slot]!]!;
    if (outputs > 1) {
      histograms[starts[slot]! + bin * outputs + target]! += draws;
    } else {
      histograms[starts[slot]! + bin * 2]! += draws;
      histograms[starts[slot]! + bin * 2 + 1]! += draws * target;
    }
  }
}

export function walkTrees(task: TreeWalk): void {
  const { outputs, roots, leaves, sums } = task;
  for (let row = 0; row < sums.length / outputs; row++) {
    for (const root of roots) {
      const leaf = leafOf(task, row, root);
      for (let output = 0; output < outputs; output++) {
        sums[row * outputs + output]! += leaves[leaf * outputs + output]!;
      }
    }
  }
}

function leafOf(task: TreeWalk, row: number, root: number): number {
  const { nodes, rows, categoryCounts } = task;
  for (let node = root; ;) {
    const feature = nodes[node * NODE_FIELDS + NODE.feature]!;
    const child = nodes[node * NODE_FIELDS + NODE.child]!;
    if (feature === NONE) return child;
    node = child + Number(goesRight(task, node, rows[row * categoryCounts.length + feature]!));
  }
}

function goesRight(task: TreeWalk, node: number, value: number): boolean {
  const { nodes, thresholds, categoryCounts, categoryWords } = task;
  const fields = node * NODE_FIELDS;
  const firstWord = nodes[fields + NODE.firstWord]!;
  const ifMissing = nodes[fields + NODE.missingGoesRight] !== 0;
  if (firstWord === NONE) return Number.isNaN(value) ? ifMissing : value > thresholds[node]!;
  if (!(value >= 0 && value < categoryCounts[nodes[fields + NODE.feature]!]!)) return ifMissing;
  return ((categoryWords[firstWord + (value >>> 5)]! >>> (value & 31)) & 1) === 1;
}
