/** AdaGrad on the Splash engine, with the steps of each batch taken by a kernel. */
import type { LinearSettings } from '../../api/linear.ts';
import type { SparseFeatures } from '../../data/rows.ts';
import { selectFeatures } from '../../data/select-rows.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { strideFor } from '../../kernels/linear-tasks.ts';
import type { RowContext } from '../algorithm.ts';
import type { LossPoint } from '../findings.ts';
import { LossCurve } from '../scoring/loss-curve.ts';
import { sampledPlaces } from '../scoring/sample.ts';
import { Splash } from '../splash/splash.ts';
import type { Examples } from './examples.ts';
import type { Scaling } from './scaling.ts';
import { clamp, FIRST_SQUARE, kernelLoss, penaltiesOf, scheduleOf, summedLoss } from './training.ts';

const MOST_ROUNDS_PER_EPOCH = 4;
/** A round should visit this many entries for each weight that its merge has to look at. */
const ENTRIES_PER_MERGED_FEATURE = 100;
/** The loss curve is measured on this many rows. */
const CURVE_ROWS = 500;

export interface Fit {
  /** (Features + 1) × stride. The intercept comes last. */
  weights: Float32Array;
  stride: number;
  epochs: number;
  /** The mean over the training rows, without the penalty. */
  loss: number;
  /** For the report, in the units of the labels. */
  losses?: LossPoint[];
}

export async function fitWeights(
  context: RowContext<LinearSettings>,
  { features, targets }: Examples,
  { scaling, outputs, unit }: { scaling: Scaling; outputs: number; /** Of the labels. */ unit: number },
): Promise<Fit> {
  const { settings, gang, rows } = context;
  const { epochs, stepSize } = scheduleOf(settings, { total: rows.total, rowEnergy: scaling.rowEnergy });
  const roundsPerEpoch = gang.size === 1 ? 1 : roundsWorthMerging(scaling, rows.total / gang.size);
  const rounds = epochs * roundsPerEpoch;
  const stride = strideFor(outputs);

  const sample = sampleOf({ features, targets });
  const sampleLoss = (weights: Float32Array) =>
    (unit ** 2 * summedLoss(settings, sample, { weights, outputs })) / sample.targets.length;
  const curve = new LossCurve(epochs, rounds);
  const splash = new Splash(
    curve.paced(context),
    { length: targets.length },
    { state: { curve: curve.state } },
  );
  const shared = splash.shared.declareArray('weights', new Float32Array(features.dimension * stride));
  splash.shared.declareArray('squares', new Float32Array(features.dimension).fill(FIRST_SQUARE));
  const descent = {
    ...features,
    stride,
    outputs,
    targets,
    ...kernelLoss(settings),
    penalties: penaltiesOf(settings.l2, scaling.shares),
  };
  await splash.run({
    rounds,
    dataPerRound: 1 / roundsPerEpoch,
    processBatch(batch) {
      // Steps shrink to nothing by the end, which settles the noise of single rows.
      const firstStep = stepSize * (1 - (batch.round - 1) / rounds);
      const lastStep = stepSize * (1 - batch.round / rounds);
      const [weights, squares] = [batch.array<Float32Array>('weights'), batch.array<Float32Array>('squares')];
      if (batch.round > 1) curve.note(batch.round - 1, () => sampleLoss(weights));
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
  curve.note(rounds, () => sampleLoss(weights));
  const total = Float64Array.of(summedLoss(settings, { features, targets }, { weights, outputs }));
  await gang.allReduce(total);
  return { weights, stride, epochs, loss: total[0]! / rows.total, losses: curve.points() };
}

function sampleOf({ features, targets }: Examples): Examples {
  const rows = sampledPlaces({ first: 0, count: targets.length, total: targets.length }, CURVE_ROWS);
  return {
    features: selectFeatures(features, rows) as SparseFeatures,
    targets: Float32Array.from(rows, (row) => targets[row]!),
  };
}

function roundsWorthMerging({ shares }: Scaling, rowsPerRank: number): number {
  const entries = rowsPerRank * shares.reduce((sum, share) => sum + share, 1);
  return clamp(Math.floor(entries / shares.length / ENTRIES_PER_MERGED_FEATURE), 1, MOST_ROUNDS_PER_EPOCH);
}
