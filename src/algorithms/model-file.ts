import type { AlgorithmName } from '../api/algorithms.ts';
import { readPickle } from '../data/pickle/read-pickle.ts';
import { PickledObject } from '../data/pickle/values.ts';
import { UserError } from '../support/errors.ts';
import type { ModelFiles } from './algorithm.ts';
import { readLopqFile } from './lopq/lopq-file.ts';
import { writeLopqFiles } from './lopq/model.ts';
import { modelFromPickle } from './lopq/pickles/model-pickle.ts';
import { projectionFromPickle } from './lopq/pickles/pca-pickle.ts';
import { writePcaFiles } from './pca/projection.ts';
import { startsLikeSafetensors } from './safetensors.ts';

export interface ImportedModel {
  algorithm: AlgorithmName;
  files: ModelFiles;
}

/** PROTO; or, before protocol 2, GLOBAL for a model and MARK or EMPTY_DICT for a PCA. */
const PICKLE_STARTS = new Set([0x80, 0x63, 0x28, 0x7d]);
/** The tags of D, V, M, num_subquantizers and Cs. */
const LOPQ_STARTS = new Set([0x08, 0x10, 0x18, 0x20, 0x2a]);

/**
 * Turns a file of the original LOPQ (a .lopq model, or a pickle of a model or a PCA) into the files that
 * training would have saved. The content decides: the original scripts took any file name.
 * PyTorch's weights become a neural model with no network, which serves only as a `from`.
 */
export function importModelFile(uri: string, bytes: Uint8Array): ImportedModel {
  if (startsLikeSafetensors(bytes)) return { algorithm: 'neural', files: { 'model.safetensors': bytes } };
  const start = bytes[0] ?? 0;
  if (LOPQ_STARTS.has(start)) {
    return { algorithm: 'lopq', files: writeLopqFiles({ ...readLopqFile(bytes, uri), normalize: false }) };
  }
  if (!PICKLE_STARTS.has(start)) {
    throw new UserError(
      `${uri} is ${bytes.length === 0 ? 'empty' : 'not a model'}. ` +
        "Name a TrainJob's output folder, a .lopq, .onnx or .safetensors file, or a pickle of an LOPQ model or PCA.",
    );
  }
  try {
    return importPickle(bytes);
  } catch (error) {
    if (error instanceof UserError) throw new UserError(`${uri} is not a usable model: ${error.message}.`);
    throw error;
  }
}

function importPickle(bytes: Uint8Array): ImportedModel {
  const value = readPickle(bytes);
  if (value instanceof PickledObject) {
    return { algorithm: 'lopq', files: writeLopqFiles(modelFromPickle(value)) };
  }
  if (value instanceof Map) return { algorithm: 'pca', files: writePcaFiles(projectionFromPickle(value)) };
  throw new UserError('the pickle holds neither an LOPQModel nor a dict with the P and mu of a PCA');
}
