/** Scores the model as it will be saved. */
import { featureChart, lossChart, type Bars, type LossPoint, type Plot } from '../findings.ts';
import type { Scored, Scorer } from '../scoring/scorer.ts';
import { lossOf, winnerOf } from './losses.ts';
import type { LinearModel } from './model.ts';
import type { Predictor } from './predict.ts';

export function scoreLinear(model: Predictor, margins: Float64Array[], scorer: Scorer): Promise<Scored> {
  const firstMargins = margins.map((ofRow) => ofRow[0]!);
  if (!model.classes) return scorer.score({ values: firstMargins });
  const logLoss = (row: number, target: number) => lossOf('logistic', margins[row]!, target);
  return scorer.score({
    values: margins.map(winnerOf),
    leanings: firstMargins,
    logLoss: model.loss === 'logistic' ? logLoss : undefined,
  });
}

const LOSS_TITLES = { logistic: 'Log loss', hinge: 'Hinge loss', squared: 'Half the squared error' };

export function curveChart(loss: LinearModel['loss'], losses: LossPoint[] = []): Plot {
  const chart = lossChart({ x: 'Epoch', y: LOSS_TITLES[loss] }, { training: losses });
  return { ...chart, note: 'On a sample of the training rows.' };
}

/** Weights are given for scaled features, so that those of different columns can be compared. */
export function weightChart({ weights, bias, scale, classes }: LinearModel): Bars {
  const outputs = bias.length;
  const sizes = scale.map((multiplier, feature) => {
    if (multiplier === 0) return 0;
    if (outputs === 1) return weights[feature]! / multiplier;
    const own = weights.subarray(feature * outputs, (feature + 1) * outputs);
    return own.reduce((largest, weight) => Math.max(largest, Math.abs(weight / multiplier)), 0);
  });
  const direction = classes ? `speaks for “${classes[1]}”` : 'raises the prediction';
  const note =
    outputs === 1
      ? `Of scaled features. A positive weight ${direction}.`
      : "Each scaled feature's largest weight in any class, without its sign.";
  return featureChart({ title: 'Largest weights', note }, sizes);
}
