/** How well a model of two classes ranks the rows. */
import type { Score } from '../../api/score.ts';
import type { Plot, Series } from '../findings.ts';
import { gatherValues } from '../spread-rows.ts';
import type { Truth } from './truth.ts';

/** The curve keeps a point each time that its two rates together have risen this much. */
const POINT_SPACING = 0.01;

/** Undefined unless the rows have both classes. `positive` names the second. */
export async function scoreRanking(
  { gang, targets, measuredOn }: Truth,
  leanings: ArrayLike<number>,
  positive: string,
): Promise<{ score: Score; chart: Plot } | undefined> {
  async function sortedLeanings(target: number): Promise<Float64Array> {
    const own = Float64Array.from(leanings).filter((_, row) => targets[row] === target);
    return (await gatherValues(gang, own)).sort();
  }
  const [negatives, positives] = [await sortedLeanings(0), await sortedLeanings(1)];
  if (negatives.length === 0 || positives.length === 0) return undefined;
  const baseline = { name: 'guessing', value: 0.5 };
  return {
    score: {
      metric: 'auc',
      value: areaUnderCurve(negatives, positives),
      better: 'higher',
      measuredOn,
      baseline,
    },
    chart: {
      kind: 'lines',
      title: 'ROC curve',
      note: `Finding the label “${positive}”. The nearer to the top left corner, the better.`,
      x: { title: 'False positive rate', isShare: true },
      y: { title: 'True positive rate', isShare: true },
      series: [curveOf(negatives, positives), { name: 'guessing', x: [0, 1], y: [0, 1], isBaseline: true }],
    },
  };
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

/** Lowers the threshold from the highest score to the lowest. */
function curveOf(negatives: Float64Array, positives: Float64Array): Series {
  const curve = { name: 'this model', x: [0], y: [0] };
  let [negativesLeft, positivesLeft] = [negatives.length, positives.length];
  while (negativesLeft + positivesLeft > 0) {
    const threshold = Math.max(
      negatives[negativesLeft - 1] ?? -Infinity,
      positives[positivesLeft - 1] ?? -Infinity,
    );
    // Written so that a NaN is passed too.
    while (negativesLeft > 0 && !(negatives[negativesLeft - 1]! < threshold)) negativesLeft--;
    while (positivesLeft > 0 && !(positives[positivesLeft - 1]! < threshold)) positivesLeft--;
    const [x, y] = [1 - negativesLeft / negatives.length, 1 - positivesLeft / positives.length];
    if (x + y < 2 && x + y - curve.x.at(-1)! - curve.y.at(-1)! < POINT_SPACING) continue;
    curve.x.push(x);
    curve.y.push(y);
  }
  return curve;
}
