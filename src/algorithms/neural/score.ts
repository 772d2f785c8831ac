/** Scores the model as it will be saved. */
import type { RankRows } from '../algorithm.ts';
import { counted, lossChart, type LossPoint, type Plot } from '../findings.ts';
import { sampledRows } from '../scoring/sample.ts';
import { prepareScorer, type Scored, type Scorer } from '../scoring/scorer.ts';
import { sumOf } from '../spread-rows.ts';
import type { History } from './history.ts';
import { Learner } from './learner.ts';
import { LOSSES } from './losses.ts';
import { depthOfScores, type Blueprint, type NeuralModel } from './model.ts';
import { rowsPerPass } from './network.ts';
import { predictor, winnerOf } from './predict.ts';
import { featureMeans, meanSquares, scaleOfFeature } from './scaling.ts';
import type { NeuralContext } from './training.ts';

const MOST_TRAINING_ROWS = 2000;
const LOSS_TITLES = { crossEntropy: 'Log loss', binaryCrossEntropy: 'Log loss', mse: 'Mean squared error' };

/** All ranks call this before training, so that bad validation labels are refused early, and its answer after. */
export async function prepareScoring(
  context: NeuralContext,
  { task, classes }: Pick<Blueprint, 'task' | 'classes'>,
): Promise<(model: NeuralModel) => Promise<Scored>> {
  if (task === 'reconstruct') return (model) => scoreAutoencoder(context, model);
  const scorer = await prepareScorer(context, classes);
  return (model) => scorePredictor(scorer, model);
}

function scorePredictor(scorer: Scorer, model: NeuralModel): Promise<Scored> {
  const all = predictor(model, depthOfScores(model))(scorer.rows);
  if (!model.classes) return scorer.score({ values: all });
  const { outputSize } = model.plan;
  const rows = Array.from({ length: scorer.rows.count }, (_, row) =>
    all.subarray(row * outputSize, (row + 1) * outputSize),
  );
  return scorer.score({
    values: rows.map(winnerOf),
    leanings: rows.map((scores) => (outputSize === 1 ? scores[0]! : scores[1]! - scores[0]!)),
    logLoss: (row, target) => LOSSES[model.loss](rows[row]!, Float32Array.of(target)),
  });
}

/** The error is that of the scaled features. */
async function scoreAutoencoder(context: NeuralContext, model: NeuralModel): Promise<Scored> {
  const { gang, validation } = context;
  const rows = validation ?? sampledRows(context.rows, MOST_TRAINING_ROWS);
  const judge = new Learner({ ...model, loss: 'mse' }, model.weights, rowsPerPass(model.plan));
  const errors = Float64Array.of(judge.evaluate(rows)[0]);
  await gang.allReduce(errors);
  const rmse = Math.sqrt(errors[0]! / rows.total);
  const baseline = {
    name: 'always answering the mean row',
    value: await errorOfMeanRow(context, rows, model),
  };
  const measuredOn = counted(rows.total, validation ? 'validation row' : 'training row');
  return {
    scores: [{ metric: 'rmse', value: rmse, better: 'lower', measuredOn, baseline }],
    charts: [],
    metrics: validation ? { rmse } : {},
  };
}

async function errorOfMeanRow(context: NeuralContext, rows: RankRows, { scale }: Blueprint): Promise<number> {
  const squares = await meanSquares(context.gang, rows, await featureMeans(context.gang, context.rows));
  const scaled = squares.map((square, feature) => square * scaleOfFeature(scale, feature)[1] ** 2);
  return Math.sqrt(sumOf(scaled) / scaled.length);
}

export function historyChart(
  { training, epochs }: History,
  { loss }: Blueprint,
  stepsPerEpoch: number,
): Plot {
  const validation = epochs.flatMap(({ step, validationLoss }): LossPoint[] =>
    validationLoss === undefined ? [] : [[step, validationLoss]],
  );
  const byEpoch = (points: LossPoint[]) =>
    points.map(([step, value]): LossPoint => [step / stepsPerEpoch, value]);
  return lossChart(
    { x: 'Epoch', y: LOSS_TITLES[loss] },
    { training: byEpoch(training), validation: byEpoch(validation) },
  );
}
