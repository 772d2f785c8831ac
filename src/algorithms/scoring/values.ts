/** Scores predicted numbers. */
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import { counted, type Findings, type Plot } from '../findings.ts';
import { sumOf } from '../spread-rows.ts';
import { sampledPlaces } from './sample.ts';
import type { Truth } from './truth.ts';

const MOST_POINTS = 400;
const BINS = 31;
/** The outer bins of the residuals start this many times the RMSE from 0, and hold all that lies beyond. */
const BINNED_RMSES = 4;

export async function meanOf(gang: Gang, values: Float64Array): Promise<number> {
  const totals = Float64Array.of(sumOf(values), values.length);
  await gang.allReduce(totals);
  return totals[0]! / totals[1]!;
}

export async function scoreValues(
  truth: Truth & { trainingMean: number },
  predicted: ArrayLike<number>,
): Promise<Findings> {
  const { gang, rows, targets, trainingMean, measuredOn } = truth;
  const residuals = Float64Array.from(targets, (target, row) => target - predicted[row]!);
  const squares = new Float64Array(2);
  for (let row = 0; row < targets.length; row++) {
    squares[0]! += residuals[row]! ** 2;
    squares[1]! += (targets[row]! - trainingMean) ** 2;
  }
  await gang.allReduce(squares);
  const [rmse, rmseOfMean] = [Math.sqrt(squares[0]! / rows.total), Math.sqrt(squares[1]! / rows.total)];
  const baseline = { name: 'always answering the mean', value: rmseOfMean };
  return {
    scores: [{ metric: 'rmse', value: rmse, better: 'lower', measuredOn, baseline }],
    charts: [await agreementChart(truth, predicted), await residualChart(gang, residuals, rmse)],
  };
}

async function agreementChart({ gang, rows, targets }: Truth, predicted: ArrayLike<number>): Promise<Plot> {
  const own = sampledPlaces(rows, MOST_POINTS).map((row) => [predicted[row]!, targets[row]!] as const);
  const pairs = (await allGatherJson(gang, own)).flat();
  const [x, y] = [pairs.map((pair) => pair[0]), pairs.map((pair) => pair[1])];
  const ends = [Math.min(...x), Math.max(...x)];
  return {
    kind: 'points',
    title: 'Predicted and true values',
    note: `${counted(pairs.length, 'row')}. The nearer to the line, the better.`,
    x: { title: 'Predicted' },
    y: { title: 'True' },
    series: [
      { name: 'rows', x, y },
      { name: 'a perfect model', x: ends, y: ends, isBaseline: true },
    ],
  };
}

async function residualChart(gang: Gang, residuals: Float64Array, rmse: number): Promise<Plot> {
  const middle = (BINS - 1) / 2;
  const width = (BINNED_RMSES * rmse) / middle || 1;
  const counts = new Float64Array(BINS);
  for (const residual of residuals) {
    counts[middle + Math.max(-middle, Math.min(middle, Math.round(residual / width)))]!++;
  }
  await gang.allReduce(counts);
  return {
    kind: 'columns',
    title: 'Residuals',
    note: 'A good model has a narrow heap around 0. The outer columns include all that lies beyond them.',
    x: { title: 'True minus predicted' },
    y: { title: 'Rows' },
    series: [{ name: 'rows', x: Array.from(counts, (_, bin) => (bin - middle) * width), y: [...counts] }],
  };
}
