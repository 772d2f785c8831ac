/** AdaGrad on the Splash engine, with the steps of each batch taken by a kernel. */
import type { LinearSettings } from '../../api/linear.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { strideFor } from '../../kernels/linear-tasks.ts';
import type { RowContext } from '../algorithm.ts';
import { Splash } from '../splash/splash.ts';
import type { Examples } from './examples.ts';
import type { Scaling } from './scaling.ts';
import { clamp, FIRST_SQUARE, kernelLoss, penaltiesOf, scheduleOf, summedLoss } from './training.ts';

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
  const { epochs, stepSize } = scheduleOf(settings, { total: rows.total, rowEnergy: scaling.rowEnergy });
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
  const total = Float64Array.of(summedLoss(settings, { features, targets }, { weights, outputs }));
  await gang.allReduce(total);
  return { weights, stride, epochs, loss: total[0]! / rows.total };
}

function roundsWorthMerging({ shares }: Scaling, rowsPerRank: number): number {
  const entries = rowsPerRank * shares.reduce((sum, share) => sum + share, 1);
  return clamp(Math.floor(entries / shares.length / ENTRIES_PER_MERGED_FEATURE), 1, MOST_ROUNDS_PER_EPOCH);
}
