/** What a row's margins mean under each loss. Two classes have one margin, which speaks for the second. */
import type { LinearSettings } from '../../api/linear.ts';

type Margins = Float32Array | Float64Array;

export function lossOf(loss: LinearSettings['loss'], margins: Margins, target: number): number {
  if (loss === 'squared') return (margins[0]! - target) ** 2 / 2;
  if (loss === 'logistic') {
    return logSumOfPowers(margins) - (margins.length === 1 ? target * margins[0]! : margins[target]!);
  }
  const ownOutput = margins.length === 1 ? target - 1 : target;
  let sum = 0;
  for (const [output, margin] of margins.entries()) {
    sum += Math.max(0, 1 - (output === ownOutput ? margin : -margin));
  }
  return sum;
}

export function winnerOf(margins: Margins): number {
  if (margins.length === 1) return Number(margins[0]! > 0);
  let winner = 0;
  for (let output = 1; output < margins.length; output++) {
    if (margins[output]! > margins[winner]!) winner = output;
  }
  return winner;
}

/** One per class. */
export function probabilitiesOf(margins: Float64Array): Float64Array {
  const logSum = logSumOfPowers(margins);
  const perClass = margins.length === 1 ? Float64Array.of(0, margins[0]!) : margins;
  return perClass.map((margin) => Math.exp(margin - logSum));
}

/** ln Σ e^margin over the classes, without overflow. */
function logSumOfPowers(margins: Margins): number {
  if (margins.length === 1) return Math.max(margins[0]!, 0) + Math.log1p(Math.exp(-Math.abs(margins[0]!)));
  const highest = margins[winnerOf(margins)]!;
  let sum = 0;
  for (let output = 0; output < margins.length; output++) sum += Math.exp(margins[output]! - highest);
  return highest + Math.log(sum);
}
