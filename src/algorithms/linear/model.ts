/** The files of a linear model. */
import { linearLoss } from '../../api/linear.ts';
import { transposed } from '../../kernels/floats.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import { labelFiles, readClasses } from '../labels.ts';
import { damagedModel, readSafetensors, writeSafetensors, type TensorFile } from '../safetensors.ts';
import { marginsOf, modelOf, outputsFor, type Predictor, type Weights } from './predict.ts';
import { loadSparseModel, WEIGHTS_FILE } from './sparse-model.ts';

export interface LinearModel extends Predictor, Weights {
  /** What each feature was multiplied by in training. It is already folded into the weights. */
  scale: Float64Array;
}

/** The tensors have the names and layout of PyTorch's Linear. */
export function writeLinearFiles({ loss, classes, weights, bias, scale }: LinearModel): ModelFiles {
  const tensors = {
    weight: { shape: [bias.length, scale.length], values: transposed(weights, scale.length, bias.length) },
    bias: { shape: [bias.length], values: bias },
    scale: { shape: [scale.length], values: scale },
  };
  return { [WEIGHTS_FILE]: writeSafetensors({ tensors, metadata: { loss } }), ...labelFiles(classes) };
}

export function loadLinear(files: ModelFiles): Model {
  const head = readSafetensors(files[WEIGHTS_FILE], WEIGHTS_FILE);
  const loss = linearLoss.safeParse(head.metadata.loss).data;
  if (!loss) throw damagedModel(WEIGHTS_FILE, 'it needs a loss');
  const predictor = { loss, classes: loss === 'squared' ? undefined : readClasses(files) };
  return head.metadata.sparseFormat === undefined
    ? loadDenseModel(predictor, head)
    : loadSparseModel(predictor, head, files);
}

function loadDenseModel(predictor: Predictor, { tensors: { weight, bias, scale } }: TensorFile): Model {
  const outputs = outputsFor(predictor.classes);
  if (
    !scale ||
    bias?.values.length !== outputs ||
    weight?.shape.join() !== `${outputs},${scale.values.length}`
  ) {
    throw damagedModel(WEIGHTS_FILE, 'it needs "weight", "bias" and "scale" that fit its labels');
  }
  const dimension = scale.values.length;
  const weights = {
    weights: transposed(weight.values, outputs, dimension),
    bias: new Float64Array(bias.values),
  };
  return modelOf({ ...predictor, dimension }, (features) => marginsOf(weights, features));
}
