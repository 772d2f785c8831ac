import { projectionOf, projectionTensors, projector, type Projection } from '../pca/projection.ts';
import { readSafetensors, writeSafetensors } from '../safetensors.ts';

/** What is done to rows and queries before they are quantized, in this order. */
export interface Preparation {
  pca?: Projection;
  normalize: boolean;
}

export function writePreparation({ pca, normalize }: Preparation): Uint8Array {
  return writeSafetensors({
    tensors: pca ? projectionTensors(pca) : {},
    metadata: { normalize: String(normalize) },
  });
}

export function readPreparation(bytes: Uint8Array, fileName: string): Preparation {
  const { tensors, metadata } = readSafetensors(bytes, fileName);
  const pca = Object.keys(tensors).length > 0 ? projectionOf(tensors, fileName) : undefined;
  return { pca, normalize: metadata.normalize === 'true' };
}

/** A function from input rows to rows of `dimension` entries for the quantizer. It never changes its input. */
export function preparer(model: Preparation & { dimension: number }): (rows: Float32Array) => Float32Array {
  const project = model.pca ? projector(model.pca) : (rows: Float32Array) => rows;
  return model.normalize ? (rows) => normalized(project(rows), model.dimension) : project;
}

/** A row of zeros stays as it is. */
function normalized(rows: Float32Array, dimension: number): Float32Array {
  const result = new Float32Array(rows.length);
  for (let start = 0; start < rows.length; start += dimension) {
    let squares = 0;
    for (let entry = start; entry < start + dimension; entry++) squares += rows[entry]! * rows[entry]!;
    const length = Math.sqrt(squares) || 1;
    for (let entry = start; entry < start + dimension; entry++) result[entry] = rows[entry]! / length;
  }
  return result;
}
