/** Scores and saves the weights on the servers, a piece at a time. */
import type { LinearSettings } from '../../../api/linear.ts';
import { sliceRows } from '../../../data/row-slices.ts';
import type { RankRows, RowContext } from '../../algorithm.ts';
import { featureChart, type Bars } from '../../findings.ts';
import { compacted } from '../feature-table.ts';
import { marginsOf, outputsFor } from '../predict.ts';
import { shardName, writeShard, writeSparseHead, type Shard } from '../sparse-model.ts';
import { toSparse } from '../sparse-rows.ts';
import type { Targets, TrainedLinear } from '../training.ts';
import type { Summary } from './batches.ts';
import type { ServerWeights } from './server-weights.ts';

const ROWS_AT_A_TIME = 1024;

export async function finishModel(
  context: RowContext<LinearSettings>,
  stored: ServerWeights,
  { labels, summary, toScore }: { labels: Targets; summary: Summary; toScore: RankRows },
): Promise<Pick<TrainedLinear, 'files' | 'margins' | 'chart'>> {
  const { settings, gang, rows, progress, saveFile } = context;
  const { dimension } = rows.features;
  const bias = await biasOf(stored, labels, [...summary.centres, [dimension, -1]]);

  const margins: Float64Array[] = [];
  for (let start = 0; start < toScore.count; start += ROWS_AT_A_TIME) {
    const piece = sliceRows(toScore, start, Math.min(start + ROWS_AT_A_TIME, toScore.count));
    const { features, keys } = compacted(toSparse(piece.features, piece.count));
    margins.push(...marginsOf({ weights: await stored.at(keys, labels.unit), bias }, features));
    progress('scoring', 1);
  }

  // A loss shows here, and not after the whole model has been written in vain.
  await gang.barrier();
  let shards = 0;
  let chart = featureChart({ title: 'Largest weights', note: noteOn(bias.length) }, []);
  for await (const shard of gang.rank === 0 ? stored.shards(labels.unit) : []) {
    await saveFile(shardName(shards++), writeShard(shard), { isPartOfModel: true });
    chart = withLargestOf(chart, shard);
    progress('saving', 1);
  }
  const files = writeSparseHead(
    { loss: settings.loss, classes: labels.classes },
    { bias, dimension, shards },
  );
  return { files, margins, chart: () => chart };
}

/** Folds the centres into the intercept, which is itself a feature that is always 1, or 0 less a centre of −1. */
async function biasOf(
  stored: ServerWeights,
  labels: Targets,
  centres: Summary['centres'],
): Promise<Float64Array> {
  const outputs = outputsFor(labels.classes);
  const weights = await stored.at(
    Uint32Array.from(centres, ([key]) => key),
    labels.unit,
  );
  return Float64Array.from({ length: outputs }, (_, output) =>
    centres.reduce(
      (sum, [, centre], place) => sum - centre * weights[place * outputs + output]!,
      labels.centre,
    ),
  );
}

function noteOn(outputs: number): string {
  return outputs === 1 ? 'Of unscaled features.' : "Each unscaled feature's largest weight in any class.";
}

function withLargestOf(chart: Bars, { keys, weights }: Shard): Bars {
  const outputs = weights.length / keys.length;
  const largest = Float64Array.from(keys, (_, place) =>
    weights
      .subarray(place * outputs, (place + 1) * outputs)
      .reduce((held, weight) => (Math.abs(weight) > Math.abs(held) ? weight : held)),
  );
  const merged = featureChart(chart, [...chart.values, ...largest]);
  const features = [...chart.labels, ...keys];
  return { ...merged, labels: merged.labels.map((place) => features[Number(place)]!) };
}
