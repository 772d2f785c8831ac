/** Which columns of its input a job reads, beyond those that it names. */
import type { InputSpec } from '../api/input.ts';
import type { Job } from '../api/jobs.ts';
import type { SavedModel } from './saved-model.ts';

/** Adds the columns that the model was trained on. `model` is what meets the raw rows, if any does. */
export function withModelColumns(written: InputSpec, job: Job, model: SavedModel | undefined): InputSpec {
  // A list of users has no item.
  const recommends = job.kind === 'CodeJob' && job.spec.recommend !== undefined;
  const input = { ...(recommends ? { user: model?.columns?.user } : model?.columns), ...written };
  const trained = job.kind === 'TrainJob' ? Object.keys(job.spec.algorithm)[0] : undefined;
  // Number columns beside documents or ratings would be read as features, and could make bad rows.
  return readsNoFeatures(model?.steps[0]?.algorithm ?? trained, input) ? { ...input, features: [] } : input;
}

function readsNoFeatures(algorithm: string | undefined, { text, user }: InputSpec): boolean {
  return (algorithm === 'lda' && text !== undefined) || (algorithm === 'factorization' && user !== undefined);
}
