/** Scores the forest as it will be saved, beside the constant predictor. */
import type { Scored, Scorer } from '../scoring/scorer.ts';
import type { Forest } from './model-files.ts';
import { predict, winnersOf } from './model.ts';

/** No tree may give a row's class any chance. This keeps the log loss finite. */
const LEAST_PROBABILITY = 1e-7;

export function scoreForest({ trees, classes }: Forest, scorer: Scorer): Promise<Scored> {
  const { outputs } = trees;
  const values = predict(trees, scorer.rows);
  if (!classes) return scorer.score({ values });
  return scorer.score({
    values: winnersOf(values, outputs),
    leanings: outputs === 2 ? values.filter((_, index) => index % 2 === 1) : undefined,
    logLoss: (row, target) => -Math.log(Math.max(LEAST_PROBABILITY, values[row * outputs + target]!)),
  });
}

/** Each metric is followed by the constant predictor's: `rmse` by `baselineRmse`, and so on. */
export function withBaselines({ metrics, scores }: Scored): Scored['metrics'] {
  const all: Scored['metrics'] = {};
  for (const { metric, value, baseline } of scores.filter((score) => score.metric in metrics)) {
    all[metric] = value;
    if (baseline) all[`baseline${metric[0]!.toUpperCase()}${metric.slice(1)}`] = baseline.value;
  }
  return all;
}
