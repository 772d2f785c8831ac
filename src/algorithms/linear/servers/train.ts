/** AdaGrad, Downpour-style: a task pulls the weights of a batch, steps through its rows, and adds the change. */
import { deserialize, serialize } from 'node:v8';
import type { LinearSettings } from '../../../api/linear.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import { strideFor } from '../../../kernels/linear-tasks.ts';
import type { RankRows, RowContext } from '../../algorithm.ts';
import { runEpochs } from '../../downpour/epochs.ts';
import type { LossPoint } from '../../findings.ts';
import { allFinite } from '../../safetensors.ts';
import { orderOf } from '../../splash/schedule.ts';
import type { SharedParts } from '../../tasks.ts';
import { outputsFor } from '../predict.ts';
import { divergence, hasDiverged, kernelLoss, scheduleOf, summedLoss } from '../training.ts';
import type { Targets, TrainedLinear } from '../training.ts';
import { prepareBatches, type Batch, type Prepared, type Summary } from './batches.ts';
import { finishModel } from './finish.ts';
import { ServerWeights } from './server-weights.ts';

interface Work {
  context: RowContext<LinearSettings>;
  parts: SharedParts;
  stored: ServerWeights;
  outputs: number;
}

export async function trainOnServers(
  context: RowContext<LinearSettings>,
  labels: Targets,
  toScore: RankRows,
): Promise<TrainedLinear> {
  const { settings, rows } = context;
  const outputs = outputsFor(labels.classes);
  const { summary, parts } = await shareBatches(context, { ...labels, outputs });
  const shape = { dimension: rows.features.dimension, outputs, mostKeys: summary.mostKeys };
  const work = { context, parts, outputs, stored: await ServerWeights.open(context.parameterServer!, shape) };

  const { epochs, stepSize } = scheduleOf(settings, { total: rows.total, rowEnergy: summary.rowEnergy });
  const losses = await descend(work, { epochs, stepSize });
  const loss = await meanLoss(work);
  if (hasDiverged(loss, settings, outputs)) throw divergence(loss, settings);
  return { epochs, loss, losses, ...(await finishModel(context, work.stored, { labels, summary, toScore })) };
}

/** A job that resumes prepares nothing again. */
async function shareBatches(
  context: RowContext<LinearSettings>,
  labels: { targets: Float32Array; outputs: number },
): Promise<{ summary: Summary; parts: SharedParts }> {
  let prepared: Promise<Prepared> | undefined;
  const prepare = () => (prepared ??= prepareBatches(context, labels));
  const summary = await context.checkpoints.stage('scaling', async () =>
    serialize((await prepare()).summary),
  );
  const parts = await context.tasks!.share('batches', async function* () {
    yield* (await prepare()).parts;
  });
  prepared = undefined;
  return { summary: deserialize(summary) as Summary, parts };
}

/** Gives the loss that each epoch met, on the first batch of each part. */
async function descend(
  { context, parts, stored, outputs }: Work,
  { epochs, stepSize }: { epochs: number; stepSize: number },
): Promise<LossPoint[]> {
  const { settings, random } = context;
  const fixed = { ...kernelLoss(settings), outputs, stride: strideFor(outputs), weight: 1 };
  const plan = { name: 'linear', epochs, parts: parts.count, lossOf: meanOf };
  const losses = await runEpochs(context, plan, async (part, epoch) => {
    const batches = await batchesOf(parts, part);
    // Steps shrink to nothing by the end, which settles the noise of single rows.
    const stepAt = (batch: number) =>
      stepSize * (1 - (epoch + (part + batch / batches.length) / parts.count) / epochs);
    let loss = 0;
    for (const [index, batch] of batches.entries()) {
      const { features, targets, penalties } = batch;
      const before = await stored.pullFor(batch);
      if (index === 0) loss = summedLoss(settings, batch, { ...before, outputs }) / targets.length;
      const after = structuredClone(before);
      const order = orderOf(targets.length, random.fork(`linear ${epoch} ${part} ${index}`));
      const steps = { firstStep: stepAt(index), lastStep: stepAt(index + 1) };
      kernels().descend({ ...features, ...fixed, ...after, ...steps, targets, penalties, order });
      if (!allFinite(after.weights) || !allFinite(after.squares)) throw divergence(Infinity, settings);
      await stored.addChange(batch, before, after);
    }
    return loss;
  });
  return Array.from({ length: epochs }, (_, epoch) => [
    epoch,
    meanOf(losses.slice(epoch * parts.count, (epoch + 1) * parts.count)),
  ]);
}

function meanOf(losses: number[]): number {
  return losses.reduce((sum, loss) => sum + loss, 0) / losses.length;
}

async function meanLoss({ context, parts, stored, outputs }: Work): Promise<number> {
  const sums = await context.tasks!.run({
    name: 'loss',
    count: parts.count,
    onProgress: () => context.progress('training', 1),
    async work(part) {
      let sum = 0;
      for (const batch of await batchesOf(parts, part)) {
        sum += summedLoss(context.settings, batch, { ...(await stored.pullFor(batch)), outputs });
      }
      // JSON has no infinity.
      return String(sum);
    },
  });
  return sums.reduce((total, sum) => total + Number(sum), 0) / context.rows.total;
}

async function batchesOf(parts: SharedParts, part: number): Promise<Batch[]> {
  return deserialize(await parts.read(part)) as Batch[];
}
