/** A trained linear model: its files, and its predictions. */
import { linearLoss, type LinearSettings } from '../../api/linear.ts';
import type { ResultColumn, RowBatch } from '../../data/rows.ts';
import { toFloat32, transposed } from '../../kernels/floats.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import { labelFiles, predictionColumn, readClasses } from '../labels.ts';
import { requireDimension } from '../model-input.ts';
import { damagedModel, readSafetensors, writeSafetensors } from '../safetensors.ts';
import { probabilitiesOf, winnerOf } from './losses.ts';
import { toSparse } from './sparse-rows.ts';

const WEIGHTS_FILE = 'model.safetensors';

export interface LinearModel {
  loss: LinearSettings['loss'];
  /** Undefined for regression. */
  classes?: string[];
  /** Features × outputs, for unscaled features. */
  weights: Float64Array;
  bias: Float64Array;
  /** What each feature was multiplied by in training. It is already folded into the weights. */
  scale: Float64Array;
}

export function outputsFor(classes: string[] | undefined): number {
  return classes && classes.length > 2 ? classes.length : 1;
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

function readLinearFiles(files: ModelFiles): LinearModel {
  const { tensors, metadata } = readSafetensors(files[WEIGHTS_FILE], WEIGHTS_FILE);
  const { weight, bias, scale } = tensors;
  const loss = linearLoss.safeParse(metadata.loss).data;
  const classes = loss === 'squared' ? undefined : readClasses(files);
  const outputs = outputsFor(classes);
  if (
    !loss ||
    !scale ||
    bias?.values.length !== outputs ||
    weight?.shape.join() !== `${outputs},${scale.values.length}`
  ) {
    throw damagedModel(WEIGHTS_FILE, 'it needs a loss, and "weight", "bias" and "scale" that fit its labels');
  }
  const weights = transposed(weight.values, outputs, scale.values.length);
  return {
    loss,
    classes,
    weights,
    bias: new Float64Array(bias.values),
    scale: new Float64Array(scale.values),
  };
}

/** The margins of each row. */
export function marginsOf({ weights, bias }: LinearModel, batch: RowBatch): Float64Array[] {
  const { offsets, indices, values } = toSparse(batch.features, batch.count);
  const outputs = bias.length;
  const all = new Float64Array(batch.count * outputs);
  return Array.from({ length: batch.count }, (_, row) => {
    const margins = all.subarray(row * outputs, (row + 1) * outputs);
    margins.set(bias);
    for (let entry = offsets[row]!; entry < offsets[row + 1]!; entry++) {
      const first = indices[entry]! * outputs;
      const value = values[entry]!;
      for (let output = 0; output < outputs; output++) margins[output]! += weights[first + output]! * value;
    }
    return margins;
  });
}

export function loadLinear(files: ModelFiles): Model {
  const model = readLinearFiles(files);
  const { loss, classes, scale } = model;
  const labelColumn = classes && predictionColumn(classes);

  function apply(batch: RowBatch): ResultColumn[] {
    requireDimension(batch.features.dimension, scale.length);
    const rows = marginsOf(model, batch);
    if (!labelColumn) {
      return [{ name: 'prediction', values: Float32Array.from(rows, (margins) => toFloat32(margins[0]!)) }];
    }
    const prediction = labelColumn(Int32Array.from(rows, winnerOf));
    if (loss === 'hinge') return [prediction];
    const width = classes!.length;
    const values = new Float32Array(batch.count * width);
    for (const [row, margins] of rows.entries()) values.set(probabilitiesOf(margins), row * width);
    return [prediction, { name: 'probabilities', width, values }];
  }
  const describe = () => ({
    inputDimension: scale.length,
    loss,
    ...(classes && { classes: classes.length }),
  });
  return { inputDimension: scale.length, describe, apply };
}
