import { UserError } from '../../support/errors.ts';
import type { ModelFiles } from '../algorithm.ts';
import { damagedModel } from '../safetensors.ts';
import { readLopqFile, writeLopqFile } from './lopq-file.ts';
import { readPreparation, writePreparation, type Preparation } from './preparation.ts';
import type { Quantizer } from './quantizer.ts';

/** A quantizer, and what is done to rows before they reach it. */
export type LopqModel = Quantizer & Preparation;

const QUANTIZER_FILE = 'model.lopq';
/** The original format has no place for a projection. This file exists only when rows need preparing. */
const PREPARATION_FILE = 'preparation.safetensors';

export function writeLopqFiles(model: LopqModel): ModelFiles {
  const files: ModelFiles = { [QUANTIZER_FILE]: writeLopqFile(model) };
  if (model.pca || model.normalize) files[PREPARATION_FILE] = writePreparation(model);
  return files;
}

export function readLopqFiles(files: ModelFiles): LopqModel {
  const bytes = files[QUANTIZER_FILE];
  if (!bytes) throw new UserError(`The model has no ${QUANTIZER_FILE}. Name a model that lopq trained.`);
  const quantizer = readLopqFile(bytes, QUANTIZER_FILE);
  if (!files[PREPARATION_FILE]) return { ...quantizer, normalize: false };
  const preparation = readPreparation(files[PREPARATION_FILE], PREPARATION_FILE);
  if (preparation.pca && preparation.pca.outputDimension !== quantizer.dimension) {
    throw damagedModel(
      PREPARATION_FILE,
      `it does not give the ${quantizer.dimension} dimensions of ${QUANTIZER_FILE}`,
    );
  }
  return { ...quantizer, ...preparation };
}

/** The dimension of rows before they are prepared. */
export function inputDimensionOf(model: LopqModel): number {
  return model.pca?.inputDimension ?? model.dimension;
}
