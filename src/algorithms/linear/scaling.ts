/** How features are brought to like sizes, so that one step size suits them all. */
import type { LinearSettings } from '../../api/linear.ts';
import type { SparseFeatures } from '../../data/rows.ts';
import type { Gang } from '../../gang/gang.ts';

/** Per feature. The model is trained on (value − centre) × multiplier. */
export interface Scaling {
  multipliers: Float64Array;
  /** 0 for a feature that is mostly zero, which so stays sparse. The intercept makes up for a centre. */
  centres: Float64Array;
  /** The share of rows that hold the feature once it is centred. */
  shares: Float64Array;
  /** The mean squared length of a scaled row. */
  rowEnergy: number;
}

interface Column {
  /** Of rows that have an entry. */
  share: number;
  mean: number;
  variance: number;
  lowest: number;
  highest: number;
}

export async function findScaling(
  gang: Pick<Gang, 'allReduce'>,
  rows: { features: SparseFeatures; total: number },
  { scale, intercept }: LinearSettings,
): Promise<Scaling> {
  const { dimension } = rows.features;
  const columnOf = await measureColumns(gang, rows.features, rows.total);
  const [multipliers, centres, shares] = [0, 1, 2].map(() => new Float64Array(dimension));
  let rowEnergy = 0;
  for (let feature = 0; feature < dimension; feature++) {
    const column = columnOf(feature);
    const isCentred = intercept && column.share > 0.5;
    const centre = isCentred ? column.mean : 0;
    const multiplier = multiplierOf(scale, column, isCentred);
    multipliers![feature] = multiplier;
    centres![feature] = centre;
    shares![feature] = isCentred ? 1 : column.share;
    rowEnergy += (column.variance + (column.mean - centre) ** 2) * multiplier ** 2;
  }
  return { multipliers: multipliers!, centres: centres!, shares: shares!, rowEnergy };
}

function multiplierOf(scale: LinearSettings['scale'], column: Column, isCentred: boolean): number {
  if (typeof scale === 'number') return scale;
  if (scale === 'none') return 1;
  const { variance, lowest, highest } = column;
  const magnitude = Math.max(-lowest, highest);
  // A rare feature has a small deviation, and dividing by it would let a few rows decide its weight.
  const auto = isCentred ? Math.sqrt(variance) : magnitude;
  const spread = { auto, standard: Math.sqrt(variance), minMax: highest - lowest }[scale];
  return 1 / ((highest > lowest && spread) || magnitude || 1);
}

async function measureColumns(gang: Pick<Gang, 'allReduce'>, features: SparseFeatures, total: number) {
  const { dimension } = features;
  const { totals, extremes } = addUp(features);
  await gang.allReduce(totals);
  await gang.allReduce(extremes, 'max');
  const means = Float64Array.from({ length: dimension }, (_, feature) => totals[2 * feature + 1]! / total);
  const deviations = squaredDeviations(features, means);
  await gang.allReduce(deviations);
  return (feature: number): Column => {
    const [mean, zeros] = [means[feature]!, total - totals[2 * feature]!];
    const [lowest, highest] = [-extremes[2 * feature]!, extremes[2 * feature + 1]!];
    return {
      share: 1 - zeros / total,
      mean,
      variance: (deviations[feature]! + zeros * mean ** 2) / total,
      lowest: zeros > 0 ? Math.min(lowest, 0) : lowest,
      highest: zeros > 0 ? Math.max(highest, 0) : highest,
    };
  };
}

/** Per feature: the count and the sum of its entries; their negated minimum and their maximum. */
function addUp({ dimension, indices, values }: SparseFeatures) {
  const totals = new Float64Array(2 * dimension);
  const extremes = new Float64Array(2 * dimension).fill(-Infinity);
  for (let entry = 0; entry < indices.length; entry++) {
    const place = 2 * indices[entry]!;
    const value = values[entry]!;
    totals[place]!++;
    totals[place + 1]! += value;
    if (-value > extremes[place]!) extremes[place] = -value;
    if (value > extremes[place + 1]!) extremes[place + 1] = value;
  }
  return { totals, extremes };
}

/** A pass of its own, since a sum of squares loses the spread of values far from 0, such as times. */
function squaredDeviations({ indices, values }: SparseFeatures, means: Float64Array): Float64Array {
  const sums = new Float64Array(means.length);
  for (let entry = 0; entry < indices.length; entry++) {
    const deviation = values[entry]! - means[indices[entry]!]!;
    sums[indices[entry]!]! += deviation * deviation;
  }
  return sums;
}
