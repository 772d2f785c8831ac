/** How rows become a network's input. */
import type { NeuralSettings } from '../../api/neural.ts';
import { sliceRows } from '../../data/row-slices.ts';
import { denseValues, rowsPerBatch, type Features } from '../../data/rows.ts';
import type { Gang } from '../../gang/gang.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import type { RankRows } from '../algorithm.ts';

/** A number to multiply by, or per feature: the input is (value − centre) × multiplier. */
export type Scale = number | { centres: number[]; multipliers: number[] };

export async function findScale(
  gang: Gang,
  rows: RankRows,
  wanted: NonNullable<NeuralSettings['scale']>,
): Promise<Scale> {
  if (typeof wanted === 'number') return wanted;
  if (wanted === 'none') return 1;
  const { centres, spreads } = await (wanted === 'standard'
    ? meansAndDeviations(gang, rows)
    : ranges(gang, rows));
  // A constant feature becomes 0, and stays finite if it ever has another value.
  const multipliers = Array.from(spreads, (spread) =>
    Number.isFinite(Math.fround(1 / spread)) ? 1 / spread : 1,
  );
  return { centres: Array.from(centres, Math.fround), multipliers: multipliers.map(Math.fround) };
}

function eachRow(rows: RankRows, visit: (values: Float32Array) => void): void {
  const { dimension } = rows.features;
  const batchRows = rowsPerBatch(dimension);
  for (let first = 0; first < rows.count; first += batchRows) {
    const values = denseValues(sliceRows(rows, first, Math.min(rows.count, first + batchRows)));
    for (let start = 0; start < values.length; start += dimension) {
      visit(values.subarray(start, start + dimension));
    }
  }
}

export async function featureMeans(gang: Gang, rows: RankRows): Promise<Float64Array> {
  const sums = new Float64Array(rows.features.dimension);
  eachRow(rows, (values) => {
    for (let feature = 0; feature < values.length; feature++) sums[feature]! += values[feature]!;
  });
  await gang.allReduce(sums);
  return sums.map((sum) => sum / rows.total);
}

/** Per feature, the mean squared distance from its centre. */
export async function meanSquares(gang: Gang, rows: RankRows, centres: Float64Array): Promise<Float64Array> {
  const sums = new Float64Array(centres.length);
  eachRow(rows, (values) => {
    for (let feature = 0; feature < values.length; feature++) {
      const deviation = values[feature]! - centres[feature]!;
      sums[feature]! += deviation * deviation;
    }
  });
  await gang.allReduce(sums);
  return sums.map((sum) => sum / rows.total);
}

async function meansAndDeviations(gang: Gang, rows: RankRows) {
  // Rounded, so that a constant feature has no spread at all.
  const centres = (await featureMeans(gang, rows)).map(Math.fround);
  return { centres, spreads: (await meanSquares(gang, rows, centres)).map(Math.sqrt) };
}

export async function ranges(
  gang: Gang,
  rows: RankRows,
): Promise<{ centres: Float64Array; spreads: Float64Array }> {
  const lowest = new Float64Array(rows.features.dimension).fill(Infinity);
  const highest = new Float64Array(lowest.length).fill(-Infinity);
  eachRow(rows, (values) => {
    for (let feature = 0; feature < values.length; feature++) {
      if (values[feature]! < lowest[feature]!) lowest[feature] = values[feature]!;
      if (values[feature]! > highest[feature]!) highest[feature] = values[feature]!;
    }
  });
  await gang.allReduce(lowest, 'min');
  await gang.allReduce(highest, 'max');
  return { centres: lowest, spreads: highest.map((value, feature) => value - lowest[feature]!) };
}

export function scaleOfFeature(scale: Scale, feature: number): [centre: number, multiplier: number] {
  return typeof scale === 'number' ? [0, scale] : [scale.centres[feature]!, scale.multipliers[feature]!];
}

/** Writes the rows at `places`, scaled, to the start of `input`. */
export type Feed = (features: Features, places: Uint32Array, input: Float32Array) => void;

export function feeder(scale: Scale, dimension: number): Feed {
  const terms = new Float32Array(4 * dimension);
  for (let feature = 0; feature < dimension; feature++) {
    [terms[feature], terms[dimension + feature]] = scaleOfFeature(scale, feature);
  }
  return (features, places, input) => {
    const used = input.subarray(0, places.length * dimension);
    gatherRows(features, places, used);
    if (scale !== 1) kernels().combineChannels({ first: used, second: used, output: used, terms });
  };
}

function gatherRows(features: Features, places: Uint32Array, target: Float32Array): void {
  const { dimension, values } = features;
  if (features.kind === 'sparse') target.fill(0);
  for (let row = 0; row < places.length; row++) {
    const place = places[row]!;
    if (features.kind === 'dense') {
      target.set(values.subarray(place * dimension, (place + 1) * dimension), row * dimension);
      continue;
    }
    for (let entry = features.offsets[place]!; entry < features.offsets[place + 1]!; entry++) {
      target[row * dimension + features.indices[entry]!] = values[entry]!;
    }
  }
}
