/** Decides how each feature's values fall into bins. Every rank gets the same answer, however many there are. */
import { MOST_BINS } from '../../api/forest.ts';
import { joinArrays } from '../../data/row-slices.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import type { Random } from '../../support/random.ts';
import type { RankRows } from '../algorithm.ts';
import { bytesOf } from '../safetensors.ts';
import { denseRuns } from './dense-runs.ts';

const LEAST_SAMPLE_ROWS = 10_000;
/** Very wide rows get a smaller sample, because every rank holds all of it. */
const MOST_SAMPLE_VALUES = 2 ** 24;

/** The last of the `count` bins holds the missing values. */
export type FeatureBins = { count: number } & (
  | { /** Rising. Bin b holds the values above edge b − 1, up to and with edge b. */ edges: number[] }
  | { binOfCategory: number[] }
);

export interface BinSearch {
  gang: Gang;
  rows: RankRows;
  categoryCounts: Int32Array;
  bins: number;
  random: Random;
}

export async function findBins(search: BinSearch): Promise<FeatureBins[]> {
  const { gang, categoryCounts, bins } = search;
  const dimension = categoryCounts.length;
  const sample = await gatherSample(search);
  const frequencies = await countCategories(search);
  const [first, end] = [gang.rank, gang.rank + 1].map((rank) => Math.floor((dimension * rank) / gang.size));
  const own: FeatureBins[] = [];
  for (let feature = first!; feature < end!; feature++) {
    if (categoryCounts[feature]! > 0) {
      own.push(categoryBins(frequencies.get(feature)!));
    } else {
      const edges = quantileEdges(sortedColumn(sample, dimension, feature), bins);
      own.push({ count: edges.length + 2, edges });
    }
  }
  return (await allGatherJson(gang, own)).flat();
}

/** Random rows, and two that hold each feature's extremes, so that a rare value still gets an edge. */
async function gatherSample({ gang, rows, bins, random }: BinSearch): Promise<Float32Array> {
  const { dimension } = rows.features;
  const share = Math.min(Math.max(bins ** 2, LEAST_SAMPLE_ROWS), MOST_SAMPLE_VALUES / dimension) / rows.total;
  const lowest = new Float32Array(dimension).fill(Infinity);
  const highest = new Float32Array(dimension).fill(-Infinity);
  const drawn: Float32Array[] = [];
  for (const { start, count, values } of denseRuns(rows)) {
    widen(lowest, highest, values);
    for (let row = 0; row < count; row++) {
      if (random.at(rows.first + start + row) >= share) continue;
      drawn.push(values.slice(row * dimension, (row + 1) * dimension));
    }
  }
  await gang.allReduce(lowest, 'min');
  await gang.allReduce(highest, 'max');
  const gathered = await gang.allGather(bytesOf(joinArrays(Float32Array, drawn)));
  const parts = gathered.map(
    ({ buffer, byteOffset, length }) => new Float32Array(buffer, byteOffset, length / 4),
  );
  return joinArrays(Float32Array, [...parts, lowest, highest]);
}

function widen(lowest: Float32Array, highest: Float32Array, values: Float32Array): void {
  const dimension = lowest.length;
  for (let start = 0; start < values.length; start += dimension) {
    for (let feature = 0; feature < dimension; feature++) {
      const value = values[start + feature]!;
      if (value < lowest[feature]!) lowest[feature] = value;
      if (value > highest[feature]!) highest[feature] = value;
    }
  }
}

/** Without the missing values. */
function sortedColumn(sample: Float32Array, dimension: number, feature: number): Float32Array {
  const column = new Float32Array(sample.length / dimension);
  let count = 0;
  for (let index = feature; index < sample.length; index += dimension) {
    if (Number.isFinite(sample[index])) column[count++] = sample[index]!;
  }
  return column.subarray(0, count).sort();
}

/** Each bin takes an equal share of the values that are left, so a value that fills many bins wastes none. */
function quantileEdges(sorted: Float32Array, bins: number): number[] {
  const changes: number[] = [];
  for (let index = 1; index < sorted.length; index++) {
    if (sorted[index] !== sorted[index - 1]) changes.push(index);
  }
  const edges: number[] = [];
  let binStart = 0;
  for (let change = 0; change < changes.length && edges.length < bins - 1; change++) {
    const binsLeft = bins - edges.length;
    const idealEnd = binStart + (sorted.length - binStart) / binsLeft;
    const end = changes[change]!;
    const isNextNearer = (end + (changes[change + 1] ?? sorted.length)) / 2 < idealEnd;
    if (isNextNearer && changes.length - change >= binsLeft) continue;
    edges.push(edgeBetween(sorted[end - 1]!, sorted[end]!));
    binStart = end;
  }
  return edges;
}

function edgeBetween(lower: number, upper: number): number {
  const middle = Math.fround((lower + upper) / 2);
  return middle < upper ? middle : lower;
}

/** By feature, the rows that each category has on all ranks. */
async function countCategories(search: BinSearch): Promise<Map<number, Float64Array>> {
  const { gang, rows, categoryCounts } = search;
  const dimension = categoryCounts.length;
  const frequencies = new Map<number, Float64Array>();
  for (const [feature, count] of categoryCounts.entries()) {
    if (count > 0) frequencies.set(feature, new Float64Array(count));
  }
  if (frequencies.size === 0) return frequencies;
  function countIn(values: Float32Array, counts: Float64Array, feature: number): void {
    for (let index = feature; index < values.length; index += dimension) {
      if (!Number.isNaN(values[index])) counts[values[index]!]!++;
    }
  }
  for (const { values } of denseRuns(rows)) {
    for (const [feature, counts] of frequencies) countIn(values, counts, feature);
  }
  for (const counts of frequencies.values()) await gang.allReduce(counts);
  return frequencies;
}

/** The commonest categories get a bin each, and any others share one. Those with no rows count as missing. */
function categoryBins(frequencies: Float64Array): FeatureBins {
  const commonestFirst = [...frequencies.keys()]
    .filter((category) => frequencies[category]! > 0)
    .sort((left, right) => frequencies[right]! - frequencies[left]!);
  const missingBin = Math.min(commonestFirst.length, MOST_BINS);
  const binOfCategory = Array.from(frequencies, () => missingBin);
  for (const [place, category] of commonestFirst.entries()) {
    binOfCategory[category] = Math.min(place, MOST_BINS - 1);
  }
  return { count: missingBin + 1, binOfCategory };
}
