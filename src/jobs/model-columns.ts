/** Which columns of its input a job reads, beyond those that it names. */
import { EMBEDDING_FILE } from '../algorithms/onnx/files.ts';
import type { InputSpec } from '../api/input.ts';
import type { Job } from '../api/jobs.ts';
import type { SavedModel } from './saved-model.ts';

/** A transformer takes a quarter of a minute for this much text. With the usual size, one rank would get it all. */
const TRANSFORMER_SPLIT_BYTES = 256 * 2 ** 10;

/** Adds the columns that the model was trained on. `model` is what meets the raw rows, if any does. */
export function withModelColumns(written: InputSpec, job: Job, model: SavedModel | undefined): InputSpec {
  if (!model?.steps.length) {
    const trained = job.kind === 'TrainJob' ? Object.keys(job.spec.algorithm)[0] : undefined;
    return withoutStrayFeatures(trained, { ...model?.columns, ...written });
  }
  // A list of users has no item.
  const recommends = job.kind === 'CodeJob' && job.spec.recommend !== undefined;
  return withColumnsOf(recommends ? { ...model, columns: { user: model.columns?.user } } : model, written);
}

export function withColumnsOf({ columns, steps: [first] }: SavedModel, written: InputSpec): InputSpec {
  const splitting = first?.files[EMBEDDING_FILE] && { splitBytes: TRANSFORMER_SPLIT_BYTES };
  return withoutStrayFeatures(first?.algorithm, { ...splitting, ...columns, ...written });
}

/** Number columns beside documents or ratings would be read as features, and could make bad rows. */
function withoutStrayFeatures(algorithm: string | undefined, input: InputSpec): InputSpec {
  const isOnnxOfText = algorithm === 'onnx' && input.text !== undefined && input.features === undefined;
  return isOnnxOfText || readsNoFeatures(algorithm, input) ? { ...input, features: [] } : input;
}

function readsNoFeatures(algorithm: string | undefined, { text, user }: InputSpec): boolean {
  const readsText = algorithm === 'lda' || algorithm === 'paragraphVectors';
  return (readsText && text !== undefined) || (algorithm === 'factorization' && user !== undefined);
}
