/** Losses, defined as in PyTorch. The cross-entropies take scores that no softmax or sigmoid has squeezed. */
import type { NeuralLoss } from '../../api/neural.ts';

/** Gives one row's loss. If asked, it writes `weight` times the loss's gradient to `slopes`. */
type RowLoss = (
  scores: Float32Array,
  targets: Float32Array,
  slopes?: Float32Array,
  weight?: number,
) => number;

export function logSumOfPowers(scores: Float32Array): number {
  let [largest, sum] = [-Infinity, 0];
  for (let index = 0; index < scores.length; index++) largest = Math.max(largest, scores[index]!);
  for (let index = 0; index < scores.length; index++) sum += Math.exp(scores[index]! - largest);
  return largest + Math.log(sum);
}

export function sigmoid(score: number): number {
  return 1 / (1 + Math.exp(-score));
}

export const LOSSES: Record<NeuralLoss, RowLoss> = {
  /** Its one target is the number of a class. */
  crossEntropy(scores, targets, slopes, weight = 1) {
    const total = logSumOfPowers(scores);
    const target = targets[0]!;
    for (let index = 0; slopes && index < scores.length; index++) {
      slopes[index] = weight * (Math.exp(scores[index]! - total) - Number(index === target));
    }
    return total - scores[target]!;
  },

  binaryCrossEntropy(scores, targets, slopes, weight = 1) {
    let sum = 0;
    for (let index = 0; index < scores.length; index++) {
      const score = scores[index]!;
      sum += Math.max(score, 0) - score * targets[index]! + Math.log1p(Math.exp(-Math.abs(score)));
      if (slopes) slopes[index] = (weight / scores.length) * (sigmoid(score) - targets[index]!);
    }
    return sum / scores.length;
  },

  mse(scores, targets, slopes, weight = 1) {
    const factor = (2 * weight) / scores.length;
    let sum = 0;
    for (let index = 0; index < scores.length; index++) {
      const error = scores[index]! - targets[index]!;
      sum += error * error;
      if (slopes) slopes[index] = factor * error;
    }
    return sum / scores.length;
  },
};
