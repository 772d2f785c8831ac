import { denseValues, type RowBatch } from '../data/rows.ts';
import { UserError } from '../support/errors.ts';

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
