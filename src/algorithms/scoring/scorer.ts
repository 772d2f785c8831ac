/** Judges a model that predicts labels, against the constant predictor. */
import type { Metrics } from '../../api/status.ts';
import { UserError } from '../../support/errors.ts';
import type { RankRows, RowContext } from '../algorithm.ts';
import { counted, type Findings } from '../findings.ts';
import { classNumbers, labelValues } from '../labels.ts';
import { classCounts, scoreClasses, type ClassPredictions } from './classes.ts';
import { sampledRows } from './sample.ts';
import { meanOf, scoreValues } from './values.ts';

const MOST_TRAINING_ROWS = 2000;

/** For a model of numbers, only `values`: the number predicted for each row. */
export type Predictions = ClassPredictions;

export interface Scored extends Findings {
  /** `rmse`, or `accuracy` and perhaps `logLoss` and `auc`. Empty without validation rows. */
  metrics: Metrics;
}

export interface Scorer {
  /** This rank's rows to predict: the validation rows, or else a sample of the training rows. */
  rows: RankRows;
  /** Per row of those, its value or its class: −1 for a label that no training row has. */
  targets: Float32Array | Float64Array;
  /** All ranks call this together, and get the same answer. */
  score(predictions: Predictions): Promise<Scored>;
}

/** The validation rows, or else a sample of the training rows. */
export function scoredRows(
  training: RankRows,
  validation: RankRows | undefined,
  sampleSize = MOST_TRAINING_ROWS,
): { rows: RankRows; measuredOn: string } {
  const rows = validation ?? sampledRows(training, sampleSize);
  return { rows, measuredOn: counted(rows.total, validation ? 'validation row' : 'training row') };
}

/**
 * All ranks call this together before training, so that bad validation labels are refused early.
 * `classes` comes from `findClasses`, and is undefined for a model of numbers.
 */
export async function prepareScorer(
  context: Pick<RowContext<unknown>, 'gang' | 'rows' | 'validation' | 'warn'>,
  classes: string[] | undefined,
): Promise<Scorer> {
  const { gang, validation, warn } = context;
  if (validation && !validation.labels) {
    throw new UserError('The validation rows have no labels. Set validation.label or validation.labelsUri.');
  }
  const { rows, measuredOn } = scoredRows(context.rows, validation);
  const targets = classes ? classNumbers(rows.labels!, classes) : labelValues(rows);
  const truth = { gang, rows, targets, measuredOn };
  const known = classes
    ? { classes, trainingCounts: await classCounts(gang, context.rows.labels!, classes) }
    : await meanOf(gang, labelValues(context.rows));

  async function score(predictions: Predictions): Promise<Scored> {
    const findings = await (typeof known === 'number'
      ? scoreValues({ ...truth, trainingMean: known }, predictions.values)
      : scoreClasses({ ...truth, ...known, warn }, predictions));
    const figures = findings.scores.map(({ metric, value }) => [metric, value] as const);
    return { ...findings, metrics: validation ? Object.fromEntries(figures) : {} };
  }
  return { rows, targets, score };
}
