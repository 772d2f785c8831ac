/** From weights to predictions, however the weights are kept. */
import type { LinearSettings } from '../../api/linear.ts';
import type { ResultColumn, RowBatch, SparseFeatures } from '../../data/rows.ts';
import { toFloat32 } from '../../kernels/floats.ts';
import type { Model } from '../algorithm.ts';
import { predictionColumn } from '../labels.ts';
import { requireDimension } from '../model-input.ts';
import { probabilitiesOf, winnerOf } from './losses.ts';
import { toSparse } from './sparse-rows.ts';

export interface Predictor {
  loss: LinearSettings['loss'];
  /** Undefined for regression. */
  classes?: string[];
}

export interface Weights {
  /** Features × outputs, for unscaled features. */
  weights: Float64Array;
  bias: Float64Array;
}

export function outputsFor(classes: string[] | undefined): number {
  return classes && classes.length > 2 ? classes.length : 1;
}

/** The margins of each row. */
export function marginsOf(
  { weights, bias }: Weights,
  { offsets, indices, values }: SparseFeatures,
): Float64Array[] {
  const count = offsets.length - 1;
  const outputs = bias.length;
  const all = new Float64Array(count * outputs);
  return Array.from({ length: count }, (_, row) => {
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

export function modelOf(
  { loss, classes, dimension }: Predictor & { dimension: number },
  findMargins: (features: SparseFeatures) => Float64Array[],
): Model {
  const labelColumn = classes && predictionColumn(classes);

  function apply(batch: RowBatch): ResultColumn[] {
    requireDimension(batch.features.dimension, dimension);
    const rows = findMargins(toSparse(batch.features, batch.count));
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
    inputDimension: dimension,
    loss,
    ...(classes && { classes: classes.length }),
  });
  return { inputDimension: dimension, describe, apply };
}
