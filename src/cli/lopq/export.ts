import { writeLopqFile } from '../../algorithms/lopq/lopq-file.ts';
import type { LopqModel } from '../../algorithms/lopq/model.ts';
import { modelToPickle } from '../../algorithms/lopq/pickles/model-pickle.ts';
import { projectionToPickle } from '../../algorithms/lopq/pickles/pca-pickle.ts';
import { readPcaFiles } from '../../algorithms/pca/projection.ts';
import { writePickle } from '../../data/pickle/write-pickle.ts';
import { UserError } from '../../support/errors.ts';
import { printNote } from '../print.ts';
import { checkPaths, type ModelFlags } from './flags.ts';
import { asOneModel, loadSaved } from './saved.ts';
import { checkTargets, writeTarget } from './targets.ts';

export async function exportModel(path: string, flags: ModelFlags & { pca_model?: string }): Promise<void> {
  checkPaths(flags);
  const { model_pkl, model_proto, pca_model } = flags;
  const wantsModel = (model_pkl ?? model_proto) !== undefined;
  if (!wantsModel && pca_model === undefined) {
    throw new UserError('Say what to write: --model_pkl, --model_proto or --pca_model.');
  }
  await checkTargets({ model_pkl, model_proto, pca_model }, flags);
  const saved = await loadSaved(path, flags);
  const isPcaAlone = saved.steps.length === 1 && saved.steps[0]!.algorithm === 'pca';
  const model = isPcaAlone && !wantsModel ? undefined : asOneModel(saved, path);
  if (pca_model !== undefined) {
    const pca = model ? model.pca : readPcaFiles(saved.steps[0]!.files);
    if (!pca) throw new UserError(`${path} has no PCA. Leave out --pca_model.`);
    await writeTarget(pca_model, writePickle(projectionToPickle(pca)), flags);
  }
  if (model) await writeModel(model, flags);
}

export async function writeModel(model: LopqModel, flags: ModelFlags): Promise<void> {
  if (flags.model_proto !== undefined) {
    await writeTarget(flags.model_proto, writeLopqFile(model), flags);
    if (model.pca) {
      printNote('A .lopq file has no place for the PCA. Give that to compute-codes too, as --pca_model.');
    }
    if (model.normalize) {
      printNote(
        'warning: the model takes rows scaled to unit length, which a .lopq file cannot record. Prefer --model_pkl.',
      );
    }
  }
  if (flags.model_pkl !== undefined) {
    await writeTarget(flags.model_pkl, writePickle(modelToPickle(model)), flags);
  }
}
