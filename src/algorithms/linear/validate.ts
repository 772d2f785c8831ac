/** Scores the model as it will be saved, on the validation rows. */
import type { Metrics } from '../../api/status.ts';
import { joinArrays } from '../../data/row-slices.ts';
import type { Gang } from '../../gang/gang.ts';
import { UserError } from '../../support/errors.ts';
import type { RankRows } from '../algorithm.ts';
import { classNumbers, labelValues } from '../labels.ts';
import { bytesOf } from '../safetensors.ts';
import { lossOf, winnerOf } from './losses.ts';
import { marginsOf, type LinearModel } from './model.ts';

export interface Validation {
  gang: Gang;
  rows: RankRows;
  warn: (message: string) => void;
}

/** Per row, its class or its value. Read before training, so that bad labels are refused early. */
export function validationTargets(
  rows: RankRows,
  classes: string[] | undefined,
): Float32Array | Float64Array {
  if (!rows.labels) {
    throw new UserError('The validation rows have no labels. Set validation.label or validation.labelsUri.');
  }
  return classes ? classNumbers(rows.labels, classes) : labelValues(rows);
}

export async function validate(
  model: LinearModel,
  targets: Float32Array | Float64Array,
  { gang, rows, warn }: Validation,
): Promise<Metrics> {
  const margins = marginsOf(model, rows);
  const sums = new Float64Array(3);
  for (const [row, target] of targets.entries()) {
    if (model.classes && target < 0) continue;
    sums[0]!++;
    sums[1]! += lossOf(model.loss, margins[row]!, target);
    sums[2]! += Number(winnerOf(margins[row]!) === target);
  }
  await gang.allReduce(sums);
  const [known, loss, hits] = [...sums] as [number, number, number];
  if (!model.classes) return { rmse: Math.sqrt((2 * loss) / known) };

  if (known < rows.total) {
    warn(
      `${rows.total - known} validation rows have a label that no training row has. They count as mistakes.`,
    );
  }
  const metrics: Metrics = { accuracy: hits / rows.total };
  if (model.loss === 'logistic' && known > 0) metrics.logLoss = loss / known;
  if (model.classes.length > 2) return metrics;
  const scoresOf = (label: number) =>
    gatherSorted(
      gang,
      margins.filter((_, row) => targets[row] === label),
    );
  const [negatives, positives] = [await scoresOf(0), await scoresOf(1)];
  return negatives.length > 0 && positives.length > 0
    ? { ...metrics, auc: areaUnderCurve(negatives, positives) }
    : metrics;
}

async function gatherSorted(gang: Gang, margins: Float64Array[]): Promise<Float64Array> {
  const parts = await gang.allGather(bytesOf(Float64Array.from(margins, (row) => row[0]!)));
  const scores = parts.map(
    ({ buffer, byteOffset, length }) => new Float64Array(buffer, byteOffset, length / 8),
  );
  return joinArrays(Float64Array, scores).sort();
}

/** The chance that a positive row outscores a negative one, a tie counting half. Both are sorted. */
function areaUnderCurve(negatives: Float64Array, positives: Float64Array): number {
  let [below, notAbove, wins] = [0, 0, 0];
  for (const score of positives) {
    while (negatives[below]! < score) below++;
    while (negatives[notAbove]! <= score) notAbove++;
    wins += (below + notAbove) / 2;
  }
  return wins / (negatives.length * positives.length);
}
