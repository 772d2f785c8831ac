import { denseValues, type RowBatch } from '../data/rows.ts';
import { UserError } from '../support/errors.ts';
import type { ModelFiles } from './algorithm.ts';

/** Holds the `layer` of a model reference, so that the choice is hashed and saved with the model. */
export const LAYER_FILE = 'layer.txt';

export function chosenLayer(files: ModelFiles): string | undefined {
  return files[LAYER_FILE] && new TextDecoder().decode(files[LAYER_FILE]);
}

export function requireTexts({ texts, count }: RowBatch): string[] {
  if (texts || count === 0) return texts ?? [];
  throw new UserError('The model reads text, but the rows have none. Name their column in input.text.');
}

/** The values of a batch, which must have the dimension that the model was trained on. */
export function modelInput(batch: RowBatch, inputDimension: number): Float32Array {
  requireDimension(batch.features.dimension, inputDimension);
  return denseValues(batch);
}

export function requireDimension(found: number, inputDimension: number, model = 'the model'): void {
  if (found === inputDimension) return;
  throw new UserError(
    `The input has dimension ${found}, but ${model} takes dimension ${inputDimension}. ` +
      'Use the features that it was trained on.',
  );
}

/** `field` is a path below spec.algorithm. */
export function requireRowsFor(field: string, clusters: number, rows: number | undefined): void {
  if (rows === undefined || rows >= clusters) return;
  throw new UserError(
    `algorithm.${field} asks for ${clusters} clusters, but there are only ${rows} rows to train on. ` +
      'Ask for fewer clusters, or supply more rows.',
  );
}
