/** AdaGrad on the Splash engine, with the steps of each batch taken by a kernel. */
import type { LinearSettings } from '../../api/linear.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { LOSS_CODES, strideFor } from '../../kernels/linear-tasks.ts';
import type { RowContext } from '../algorithm.ts';
import { Splash } from '../splash/splash.ts';
import type { Examples } from './examples.ts';
import { lossOf } from './losses.ts';
import type { Scaling } from './scaling.ts';

const LEAST_EPOCHS = 10;
const MOST_EPOCHS = 1000;
/** By default a small input gets enough epochs for about this many steps. */
const LEAST_STEPS = 500_000;
/** Keeps a feature's first gradient, however small, from earning a step of full size. */
const FIRST_SQUARE = 0.1;
/** A row whose class is predicted with less doubt than this takes no step. */
const NEGLIGIBLE_SLOPE = 0.002;
const MOST_ROUNDS_PER_EPOCH = 4;
/** A round should visit this many entries for each weight that its merge has to look at. */
const ENTRIES_PER_MERGED_FEATURE = 100;

export interface Fit {
  /** (Features + 1) × stride. The intercept comes last. */
  weights: Float32Array;
  stride: number;
  epochs: number;
  /** The mean over the training rows, without the penalty. */
  loss: number;
}

export async function fitWeights(
  context: RowContext<LinearSettings>,
  { features, targets }: Examples,
  { scaling, outputs }: { scaling: Scaling; outputs: number },
): Promise<Fit> {
  const { settings, gang, rows } = context;
  const epochs = settings.epochs ?? clamp(Math.ceil(LEAST_STEPS / rows.total), LEAST_EPOCHS, MOST_EPOCHS);
  const stepSize = settings.stepSize ?? defaultStepSize(scaling, epochs);
  const roundsPerEpoch = gang.size === 1 ? 1 : roundsWorthMerging(scaling, rows.total / gang.size);
  const rounds = epochs * roundsPerEpoch;
  const stride = strideFor(outputs);

  const splash = new Splash(context, { length: targets.length });
  const shared = splash.shared.declareArray('weights', new Float32Array(features.dimension * stride));
  splash.shared.declareArray('squares', new Float32Array(features.dimension).fill(FIRST_SQUARE));
  const descent = {
    ...features,
    stride,
    outputs,
    targets,
    loss: LOSS_CODES[settings.loss],
    penalties: penaltiesOf(settings.l2, scaling),
    leastEnergy: settings.loss === 'logistic' ? NEGLIGIBLE_SLOPE ** 2 : Number.MIN_VALUE,
  };
  await splash.run({
    rounds,
    dataPerRound: 1 / roundsPerEpoch,
    processBatch(batch) {
      // Steps shrink to nothing by the end, which settles the noise of single rows.
      const firstStep = stepSize * (1 - (batch.round - 1) / rounds);
      const lastStep = stepSize * (1 - batch.round / rounds);
      const [weights, squares] = [batch.array<Float32Array>('weights'), batch.array<Float32Array>('squares')];
      kernels().descend({
        ...descent,
        order: batch.order,
        weight: batch.weight,
        weights,
        squares,
        firstStep,
        lastStep,
      });
    },
  });

  const weights = shared.toArray();
  const margins = new Float32Array(targets.length * stride);
  kernels().margins({ ...features, weights, stride, margins });
  const total = new Float64Array(1);
  for (let row = 0; row < targets.length; row++) {
    total[0]! += lossOf(settings.loss, margins.subarray(row * stride, row * stride + outputs), targets[row]!);
  }
  await gang.allReduce(total);
  return { weights, stride, epochs, loss: total[0]! / rows.total };
}

/** Longer rows move a margin further with each step, and more epochs leave more time to settle. */
function defaultStepSize({ rowEnergy }: Scaling, epochs: number): number {
  return (2 * Math.cbrt(Math.min(epochs, LEAST_EPOCHS))) / Math.sqrt(1 + rowEnergy);
}

function roundsWorthMerging({ shares }: Scaling, rowsPerRank: number): number {
  const entries = rowsPerRank * shares.reduce((sum, share) => sum + share, 1);
  return clamp(Math.floor(entries / shares.length / ENTRIES_PER_MERGED_FEATURE), 1, MOST_ROUNDS_PER_EPOCH);
}

/** A feature is penalised only in the rows that have it, and so more heavily the rarer it is. The intercept is not. */
function penaltiesOf(l2: number, { shares }: Scaling): Float32Array {
  const penalties = new Float32Array(l2 > 0 ? shares.length + 1 : 0);
  if (l2 > 0) penalties.set(shares.map((share) => (share > 0 ? l2 / share : 0)));
  return penalties;
}

function clamp(value: number, lowest: number, highest: number): number {
  return Math.min(highest, Math.max(lowest, value));
}
