/** What training in memory and on parameter servers have in common. */
import type { LinearSettings } from '../../api/linear.ts';
import type { Gang } from '../../gang/gang.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { LOSS_CODES, strideFor, type Descent } from '../../kernels/linear-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { ModelFiles, RankRows } from '../algorithm.ts';
import type { Examples } from './examples.ts';
import type { Bars, LossPoint } from '../findings.ts';
import { classNumbers, findClasses, labelValues } from '../labels.ts';
import { lossOf } from './losses.ts';

const LEAST_EPOCHS = 10;
const MOST_EPOCHS = 1000;
/** By default a small input gets enough epochs for about this many steps. */
const LEAST_STEPS = 500_000;
/** Keeps a feature's first gradient, however small, from earning a step of full size. */
export const FIRST_SQUARE = 0.1;
/** A row whose class is predicted with less doubt than this takes no step. */
const NEGLIGIBLE_SLOPE = 0.002;
/** A model whose loss is this many times that of a model of zeros has diverged. */
const DIVERGED_LOSS_RATIO = 10;

/** What the model is fitted to. A label is `centre + unit × target`; classes have 0 and 1 there. */
export interface Targets {
  classes?: string[];
  targets: Float32Array;
  centre: number;
  unit: number;
}

export interface TrainedLinear {
  /** For the report, in the units of the labels. */
  losses?: LossPoint[];
  files: ModelFiles;
  epochs: number;
  /** The mean over the training targets, without the penalty. */
  loss: number;
  /** Of each of the rows to score. */
  margins: Float64Array[];
  chart: () => Bars;
}

/** Numbers are standardised, so that the default step size suits labels of any size. */
export async function targetsOf(
  gang: Gang,
  rows: RankRows,
  { loss, intercept }: LinearSettings,
): Promise<Targets> {
  if (loss !== 'squared') {
    const classes = await findClasses(gang, rows.labels!);
    return { classes, targets: classNumbers(rows.labels!, classes), centre: 0, unit: 1 };
  }
  const values = labelValues(rows);
  async function meanOf(term: (value: number) => number): Promise<number> {
    const sum = Float64Array.of(values.reduce((total, value) => total + term(value), 0));
    await gang.allReduce(sum);
    return sum[0]! / rows.total;
  }
  const centre = intercept ? await meanOf((value) => value) : 0;
  const unit = Math.sqrt(await meanOf((value) => (value - centre) ** 2)) || 1;
  return { targets: Float32Array.from(values, (value) => (value - centre) / unit), centre, unit };
}

export function scheduleOf(
  settings: LinearSettings,
  { total, rowEnergy }: { total: number; rowEnergy: number },
): { epochs: number; stepSize: number } {
  const epochs = settings.epochs ?? clamp(Math.ceil(LEAST_STEPS / total), LEAST_EPOCHS, MOST_EPOCHS);
  // Longer rows move a margin further with each step, and more epochs leave more time to settle.
  const usual = (2 * Math.cbrt(Math.min(epochs, LEAST_EPOCHS))) / Math.sqrt(1 + rowEnergy);
  return { epochs, stepSize: settings.stepSize ?? usual };
}

export function kernelLoss({ loss }: LinearSettings): Pick<Descent, 'loss' | 'leastEnergy'> {
  return {
    loss: LOSS_CODES[loss],
    leastEnergy: loss === 'logistic' ? NEGLIGIBLE_SLOPE ** 2 : Number.MIN_VALUE,
  };
}

/** A feature is penalised only in the rows that have it, and so more heavily the rarer it is. The intercept is not. */
export function penaltiesOf(l2: number, shares: Float64Array): Float32Array {
  const penalties = new Float32Array(l2 > 0 ? shares.length + 1 : 0);
  if (l2 > 0) penalties.set(shares.map((share) => (share > 0 ? l2 / share : 0)));
  return penalties;
}

/** `weights` are features × stride. */
export function summedLoss(
  { loss }: LinearSettings,
  { features, targets }: Examples,
  { weights, outputs }: { weights: Float32Array; outputs: number },
): number {
  const stride = strideFor(outputs);
  const margins = new Float32Array(targets.length * stride);
  kernels().margins({ ...features, weights, stride, margins });
  let sum = 0;
  for (let row = 0; row < targets.length; row++) {
    sum += lossOf(loss, margins.subarray(row * stride, row * stride + outputs), targets[row]!);
  }
  return sum;
}

export function hasDiverged(loss: number, settings: LinearSettings, outputs: number): boolean {
  return !(loss <= DIVERGED_LOSS_RATIO * lossOf(settings.loss, new Float64Array(outputs), 1));
}

export function divergence(loss: number, { stepSize, scale }: LinearSettings): UserError {
  const remedies = [
    stepSize === undefined
      ? 'Set a small algorithm.linear.stepSize'
      : 'Lower or remove algorithm.linear.stepSize',
    ...(scale === 'auto' ? [] : ['set scale: auto']),
  ];
  return new UserError(
    `Training diverged (its loss is ${loss.toPrecision(3)}), so no model was saved. ${remedies.join(', or ')}.`,
  );
}

export function clamp(value: number, lowest: number, highest: number): number {
  return Math.min(highest, Math.max(lowest, value));
}
