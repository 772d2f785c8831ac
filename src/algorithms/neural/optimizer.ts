import { optimizerSpec, type NeuralSettings, type OptimizerSpec } from '../../api/neural.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import type { OptimizerStep } from '../../kernels/network-tasks.ts';
import type { Optimizer } from '../../ps/types.ts';
import type { Timetable } from './batches.ts';

export function optimizerOf({ optimizer }: NeuralSettings): OptimizerSpec {
  return optimizer ?? optimizerSpec.parse({ adam: {} });
}

/** Gives the size of each step, which are numbered from 0. */
export function scheduleOf(
  settings: NeuralSettings,
  { steps, stepsPerEpoch }: Timetable,
): (step: number) => number {
  const { sgd, adam, adamw } = optimizerOf(settings);
  const { stepSize } = (sgd ?? adam ?? adamw)!;
  const { schedule = {}, warmupSteps } = settings;
  return (step) => {
    if (step < warmupSteps) return (stepSize * (step + 1)) / warmupSteps;
    const done = (step - warmupSteps) / (steps - warmupSteps);
    if (schedule.linear) return stepSize * (1 - done);
    if (schedule.cosine) return (stepSize * (1 + Math.cos(Math.PI * done))) / 2;
    if (!schedule.step) return stepSize;
    return stepSize * schedule.step.factor ** Math.floor(step / (stepsPerEpoch * schedule.step.epochs));
  };
}

/** `step` counts from 1. SGD leaves `squares` alone. */
export function descend(
  { sgd, adam, adamw }: OptimizerSpec,
  task: Omit<OptimizerStep, 'decay'> & { squares: Float32Array; step: number },
): void {
  if (sgd) return kernels().stepSgd({ ...task, decay: sgd.l2, momentum: sgd.momentum });
  const { beta1, beta2, epsilon } = (adam ?? adamw)!;
  const shrink = 1 - task.stepSize * (adamw?.weightDecay ?? 0);
  kernels().stepAdam({ ...task, beta1, beta2, epsilon, decay: adam?.l2 ?? 0, shrink });
}

/** The same optimizer, as a parameter server names it. */
export function serverOptimizer({ sgd, adam, adamw }: OptimizerSpec): Optimizer {
  return sgd ? { momentum: sgd } : { adam: (adam ?? adamw)! };
}
