/** A saved model, seen as the original would see it. */
import { readLopqFiles, type LopqModel } from '../../algorithms/lopq/model.ts';
import { readPcaFiles } from '../../algorithms/pca/projection.ts';
import { loadModel } from '../../jobs/load-model.ts';
import type { SavedModel } from '../../jobs/saved-model.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { UserError } from '../../support/errors.ts';
import { fullUri, type CommonFlags, type DataFlags } from './flags.ts';

export function loadSaved(path: string, flags: CommonFlags): Promise<SavedModel> {
  return loadModel(openStorage(), fullUri(path, flags));
}

function lastStepOf({ steps }: SavedModel, path: string): LopqModel {
  const { algorithm, files } = steps.at(-1)!;
  if (algorithm === 'lopq') return readLopqFiles(files);
  throw new UserError(`${path} is a ${algorithm} model. Give an LOPQ model.`);
}

/** Takes a PCA that the model was trained through as its own. */
export function asOneModel(saved: SavedModel, path: string): LopqModel {
  const model = lastStepOf(saved, path);
  const [first, ...others] = saved.steps.slice(0, -1);
  if (!first) return model;
  if (first.algorithm === 'pca' && others.length === 0 && !model.pca) {
    return { ...model, pca: readPcaFiles(first.files) };
  }
  throw new UserError(
    `${path} was trained through more than one PCA, which the original's files cannot hold. Use its folder as it is.`,
  );
}

/** A PCA applied twice would give wrong codes and no error. */
export async function checkGivenModel(path: string, flags: DataFlags): Promise<void> {
  const saved = await loadSaved(path, flags);
  const model = lastStepOf(saved, path);
  if (flags.pca_model !== undefined && (model.pca || saved.steps.length > 1)) {
    throw new UserError(`${path} carries its own PCA. Leave out --pca_model.`);
  }
}
