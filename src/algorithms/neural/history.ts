/** The losses of a run, and early stopping. It is plain data, so that a checkpoint can hold it. */
import type { NeuralSettings } from '../../api/neural.ts';
import { UserError } from '../../support/errors.ts';
import type { LossPoint } from '../findings.ts';
import type { LossTally } from './learner.ts';

export interface Epoch {
  /** The steps taken by its end. */
  step: number;
  trainingLoss: number;
  validationLoss?: number;
}

export interface History {
  /** The mean loss of the batches since the point before. */
  training: LossPoint[];
  epochs: Epoch[];
  /** The place of the epoch with the lowest watched loss. */
  best: number;
}

export function emptyHistory(): History {
  return { training: [], epochs: [], best: 0 };
}

/** Tells whether the epoch is the best so far. */
export function addEpoch(
  history: History,
  step: number,
  training: LossTally,
  validation?: LossTally,
): boolean {
  const epoch: Epoch = { step, trainingLoss: training[0] / Math.max(1, training[1]) };
  if (validation && validation[1] > 0) epoch.validationLoss = validation[0] / validation[1];
  const watched = ({ trainingLoss, validationLoss }: Epoch) => validationLoss ?? trainingLoss;
  const isBest = history.epochs.length === 0 || watched(epoch) < watched(history.epochs[history.best]!);
  if (isBest) history.best = history.epochs.length;
  history.epochs.push(epoch);
  return isBest;
}

export function hasLostPatience({ epochs, best }: History, { patience }: NeuralSettings): boolean {
  return patience !== undefined && epochs.length - 1 - best >= patience;
}

export function scaledHistory({ training, epochs, best }: History, factor: number): History {
  return {
    training: training.map(([step, loss]) => [step, loss * factor]),
    epochs: epochs.map(({ step, trainingLoss, validationLoss }) => ({
      step,
      trainingLoss: trainingLoss * factor,
      validationLoss: validationLoss && validationLoss * factor,
    })),
    best,
  };
}

/** A line for each epoch, for people and their own plots. */
export function historyFile({ epochs }: History): Uint8Array {
  return Buffer.from(
    epochs.map((epoch, index) => `${JSON.stringify({ epoch: index + 1, ...epoch })}\n`).join(''),
  );
}

export function divergence(step: number): UserError {
  return new UserError(
    `Training diverged by step ${step}, so no model was saved. ` +
      "Lower the optimizer's stepSize, or set algorithm.neural.scale to standard.",
  );
}
