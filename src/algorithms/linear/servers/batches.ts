/** Cuts the rows into batches that each name the few weights they need. Nothing here is as long as the dimension. */
import { serialize } from 'node:v8';
import type { LinearSettings } from '../../../api/linear.ts';
import type { SparseFeatures } from '../../../data/rows.ts';
import type { Gang } from '../../../gang/gang.ts';
import { allGatherJson } from '../../../gang/json.ts';
import type { RowContext } from '../../algorithm.ts';
import { orderOf } from '../../splash/schedule.ts';
import { mixRows, scaleRows, type Examples } from '../examples.ts';
import { compacted, FeatureTable } from '../feature-table.ts';
import { findScaling, type Scaling } from '../scaling.ts';
import { pickRows, toSparse } from '../sparse-rows.ts';
import { clamp, penaltiesOf } from '../training.ts';
import { keyedReduction } from './keyed-reduction.ts';

const LEAST_BATCH_ROWS = 256;
const MOST_BATCH_ROWS = 2048;
/** Ranks should see each other's steps this often in an epoch. */
const BATCHES_PER_EPOCH = 8;
/** About the most weights that a batch pulls. */
const MOST_BATCH_WEIGHTS = 2 ** 20;
const BATCHES_PER_PART = 16;

/** Scaled rows. Their feature f stands for the key keys[f], and the other arrays go by f too. */
export interface Batch extends Examples {
  keys: Uint32Array;
  multipliers: Float64Array;
  penalties: Float32Array;
  /** The share of the batch's change to a weight that is kept. */
  dampings: Float32Array;
}

/** The same on every rank. */
export interface Summary {
  rowEnergy: number;
  /** No fewer than the features that occur. */
  mostKeys: number;
  /** The features that were centred, and by what. */
  centres: [key: number, centre: number][];
}

export interface Prepared {
  summary: Summary;
  /** Each is a serialized list of batches. */
  parts: Iterable<Uint8Array>;
}

export async function prepareBatches(
  context: RowContext<LinearSettings>,
  { targets, outputs }: { targets: Float32Array; outputs: number },
): Promise<Prepared> {
  const { settings, gang, rows, random } = context;
  const own = toSparse(rows.features, rows.count);
  const mixed = await mixRows(context, (picked) => ({
    features: pickRows(own, picked),
    targets: Float32Array.from(picked, (row) => targets[row]!),
  }));
  const { features, keys } = await withCommonFeatures(gang, mixed.features);
  const scaling = await findScaling(
    await keyedReduction(gang, keys),
    { features, total: rows.total },
    settings,
  );
  const order = [...orderOf(mixed.targets.length, random.fork(`linear rows of ${gang.rank}`))];
  const scaled = scaleRows({ features, targets: mixed.targets }, order, { ...settings, scaling });

  const totals = Float64Array.of(
    scaled.features.values.reduce((sum, value) => sum + value * value, 0),
    keys.length,
  );
  await gang.allReduce(totals);
  const centred = [...keys.keys()].filter((feature) => scaling.centres[feature] !== 0);
  const summary: Summary = {
    rowEnergy: totals[0]! / rows.total - Number(settings.intercept),
    mostKeys: totals[1]!,
    centres: centred.map((feature) => [keys[feature]!, scaling.centres[feature]!]),
  };
  return { summary, parts: partsOf(context, scaled, { keys, scaling, outputs }) };
}

/** Centring gives a feature to every row, so each rank must know all that are in most rows of any rank. */
async function withCommonFeatures(gang: Gang, rows: SparseFeatures): Promise<ReturnType<typeof compacted>> {
  const table = new FeatureTable();
  const { features, keys } = compacted(rows, table);
  const counts = new Uint32Array(keys.length);
  for (const feature of features.indices) counts[feature]!++;
  const common = keys.filter((_, feature) => counts[feature]! > (rows.offsets.length - 1) / 2);
  // With feature 0, even a rank that has no rows has a key.
  for (const key of [0, ...(await allGatherJson(gang, [...common])).flat()]) table.add(key);
  return { features: { ...features, dimension: table.features.length }, keys: table.features };
}

function* partsOf(
  { settings, gang, rows }: RowContext<LinearSettings>,
  { features, targets }: Examples,
  { keys, scaling, outputs }: { keys: Uint32Array; scaling: Scaling; outputs: number },
): Generator<Uint8Array> {
  const count = targets.length;
  const fitting = Math.ceil((MOST_BATCH_WEIGHTS * count) / (outputs * features.values.length + 1));
  const size = Math.min(
    fitting,
    clamp(Math.ceil(count / BATCHES_PER_EPOCH), LEAST_BATCH_ROWS, MOST_BATCH_ROWS),
  );
  const penalties = penaltiesOf(settings.l2, scaling.shares);

  function batchFrom(start: number): Batch {
    const picked = Array.from({ length: Math.min(size, count - start) }, (_, row) => start + row);
    const { features: own, keys: places } = compacted(pickRows(features, picked));
    // The place past the last key is the intercept's.
    return {
      features: own,
      targets: targets.slice(start, start + size),
      keys: places.map((place) => keys[place] ?? rows.features.dimension),
      multipliers: Float64Array.from(places, (place) => scaling.multipliers[place] ?? 1),
      penalties: Float32Array.from(penalties.length > 0 ? places : [], (place) => penalties[place]!),
      dampings: Float32Array.from(places, (place) =>
        dampingOf((scaling.shares[place] ?? 1) * size, gang.size),
      ),
    };
  }
  let part: Batch[] = [];
  for (let start = 0; start < count; start += size) {
    part.push(batchFrom(start));
    if (part.length < BATCHES_PER_PART && start + size < count) continue;
    yield serialize(part);
    part = [];
  }
}

/**
 * Ranks that pull a weight at the same time all mend the same error, and the sum of their changes would overshoot.
 * So a change is divided by the number of batches under way that can be expected to hold the feature.
 */
function dampingOf(visitsPerBatch: number, ranks: number): number {
  return 1 / (1 + (ranks - 1) * (1 - Math.exp(-visitsPerBatch)));
}
