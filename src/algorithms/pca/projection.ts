import { kernels } from '../../kernels/choose-kernels.ts';
import { transposed } from '../../kernels/floats.ts';
import type { ModelFiles } from '../algorithm.ts';
import { damagedModel, readSafetensors, writeSafetensors, type Tensor } from '../safetensors.ts';

/** A trained PCA: output[i] = components[i] · (row − mean). */
export interface Projection {
  inputDimension: number;
  outputDimension: number;
  /** inputDimension. */
  mean: Float64Array;
  /** outputDimension × inputDimension: a unit vector per row. */
  components: Float64Array;
  /** outputDimension: the eigenvalue of each component. An imported projection may have none. */
  variances?: Float64Array;
}

const PCA_FILE = 'model.safetensors';

export function writePcaFiles(projection: Projection): ModelFiles {
  return { [PCA_FILE]: writeSafetensors({ tensors: projectionTensors(projection), metadata: {} }) };
}

export function readPcaFiles(files: ModelFiles): Projection {
  return projectionOf(readSafetensors(files[PCA_FILE], PCA_FILE).tensors, PCA_FILE);
}

export function projectionTensors(projection: Projection): Record<string, Tensor> {
  const { inputDimension, outputDimension, mean, components, variances } = projection;
  return {
    mean: { shape: [inputDimension], values: mean },
    components: { shape: [outputDimension, inputDimension], values: components },
    ...(variances && { variances: { shape: [outputDimension], values: variances } }),
  };
}

export function projectionOf(tensors: Record<string, Tensor>, fileName: string): Projection {
  const { mean, components, variances } = tensors;
  if (!mean || components?.shape.length !== 2 || components.values.length === 0) {
    throw damagedModel(fileName, 'it needs a vector "mean" and a matrix "components"');
  }
  const [outputDimension, inputDimension] = components.shape as [number, number];
  if (mean.values.length !== inputDimension || (variances && variances.values.length !== outputDimension)) {
    throw damagedModel(fileName, 'the shapes of its tensors do not agree');
  }
  return {
    inputDimension,
    outputDimension,
    mean: new Float64Array(mean.values),
    components: new Float64Array(components.values),
    variances: variances && new Float64Array(variances.values),
  };
}

/** A function from rows to projected rows, both row-major. */
export function projector(projection: Projection): (rows: Float32Array) => Float32Array {
  const { inputDimension, outputDimension } = projection;
  const codebooks = { pieces: 1, clusters: 1, width: inputDimension, centroids: projection.mean };
  const matrices = transposed(projection.components, outputDimension, inputDimension);
  return (rows) => {
    const codes = new Int32Array(rows.length / inputDimension);
    const output = new Float32Array(codes.length * outputDimension);
    kernels().project({ rows, codebooks, codes, matrices, outputWidth: outputDimension, output });
    return output;
  };
}
