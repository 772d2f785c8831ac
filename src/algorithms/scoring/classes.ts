/** Scores predicted classes. */
import type { Score } from '../../api/score.ts';
import type { Gang } from '../../gang/gang.ts';
import { largestPlaces, type Findings, type Matrix } from '../findings.ts';
import { classNumbers } from '../labels.ts';
import { sumOf } from '../spread-rows.ts';
import { scoreRanking } from './roc.ts';
import type { Truth } from './truth.ts';

/** The confusion matrix gives the commonest classes a row each, and the others one together. */
const MOST_CLASSES_SHOWN = 20;
/** When one of two classes has this share of the rows, accuracy says little, and the AUC is the headline. */
const LOPSIDED_SHARE = 0.8;
const LONGEST_QUOTED_LABEL = 40;

export interface ClassPredictions {
  /** Per row, the number of the predicted class. */
  values: ArrayLike<number>;
  /** For two classes: per row, any number that rises with the chance of the second. It gives the AUC. */
  leanings?: ArrayLike<number>;
  /** For a model of probabilities: −ln of the one that a row's true class gets. */
  logLoss?: (row: number, target: number) => number;
}

interface ClassTruth extends Truth {
  classes: string[];
  /** The training rows of each class. */
  trainingCounts: Float64Array;
  warn: (message: string) => void;
}

export async function classCounts(gang: Gang, labels: string[], classes: string[]): Promise<Float64Array> {
  const counts = new Float64Array(classes.length);
  for (const target of classNumbers(labels, classes)) counts[target]!++;
  await gang.allReduce(counts);
  return counts;
}

export async function scoreClasses(truth: ClassTruth, predictions: ClassPredictions): Promise<Findings> {
  const { classes, trainingCounts } = truth;
  const { values, leanings } = predictions;
  const scores = await accuracyAndLoss(truth, predictions);
  const confusion = await confusionChart(truth, values);
  const ranking = classes.length === 2 && leanings && (await scoreRanking(truth, leanings, classes[1]!));
  if (!ranking) return { scores, charts: [confusion] };
  const isLopsided = Math.max(...trainingCounts) >= LOPSIDED_SHARE * sumOf(trainingCounts);
  return {
    scores: isLopsided ? [ranking.score, ...scores] : [...scores, ranking.score],
    charts: [ranking.chart, confusion],
  };
}

async function accuracyAndLoss(truth: ClassTruth, { values, logLoss }: ClassPredictions): Promise<Score[]> {
  const { gang, rows, targets, classes, trainingCounts, measuredOn } = truth;
  // The rows of each class, then the hits and the loss.
  const sums = new Float64Array(classes.length + 2);
  for (const [row, target] of targets.entries()) {
    if (target < 0) continue;
    sums[target]!++;
    sums[classes.length]! += Number(values[row] === target);
    sums[classes.length + 1]! += logLoss?.(row, target) ?? 0;
  }
  await gang.allReduce(sums);
  const counts = sums.subarray(0, classes.length);
  const [known, hits, loss] = [sumOf(counts), sums.at(-2)!, sums.at(-1)!];
  if (known < rows.total) {
    truth.warn(
      `${rows.total - known} validation rows have a label that no training row has. They count as mistakes.`,
    );
  }

  const commonest = largestPlaces(trainingCounts, 1)[0]!;
  const constant = {
    name: `always answering “${classes[commonest]!.slice(0, LONGEST_QUOTED_LABEL)}”`,
    value: counts[commonest]! / rows.total,
  };
  const scores: Score[] = [
    { metric: 'accuracy', value: hits / rows.total, better: 'higher', measuredOn, baseline: constant },
  ];
  if (!logLoss || known === 0) return scores;
  const trainingRows = sumOf(trainingCounts);
  // A model that is trained further may have a class with no training row.
  const lossOfShares = sumOf(
    counts.map((count, at) => -count * Math.log(Math.max(1, trainingCounts[at]!) / trainingRows)),
  );
  const shares = { name: 'always giving each class its share', value: lossOfShares / known };
  return [
    ...scores,
    { metric: 'logLoss', value: loss / known, better: 'lower', measuredOn, baseline: shares },
  ];
}

async function confusionChart(truth: ClassTruth, predicted: ArrayLike<number>): Promise<Matrix> {
  const { gang, targets, classes, trainingCounts } = truth;
  const shown = largestPlaces(trainingCounts, MOST_CLASSES_SHOWN).sort((left, right) => left - right);
  const places = new Map(shown.map((target, place) => [target, place]));
  const placeOf = (target: number) => places.get(target) ?? shown.length;
  const width = shown.length + 1;
  const cells = new Float64Array(width * width);
  for (const [row, target] of targets.entries()) cells[placeOf(target) * width + placeOf(predicted[row]!)]!++;
  await gang.allReduce(cells);

  const hasOthers = shown.length < classes.length || sumOf(cells.subarray(-width)) > 0;
  const labels = [...shown.map((target) => classes[target]!), ...(hasOthers ? ['(others)'] : [])];
  return {
    kind: 'matrix',
    title: 'Confusion matrix',
    note: 'Right answers lie on the diagonal.',
    labels,
    counts: labels.map((_, row) => [...cells.subarray(row * width, row * width + labels.length)]),
  };
}
