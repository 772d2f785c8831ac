/** What a trained forest predicts. */
import type { ResultColumn, RowBatch } from '../../data/rows.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import type { Trees } from '../../kernels/forest-tasks.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import { predictionColumn } from '../labels.ts';
import { requireDimension } from '../model-input.ts';
import { denseRuns } from './dense-runs.ts';
import { readForestFiles } from './model-files.ts';

/** count × outputs: the mean of the leaves that each row reaches. */
export function predict(trees: Trees, batch: RowBatch): Float32Array {
  const { outputs, roots, categoryCounts } = trees;
  requireDimension(batch.features.dimension, categoryCounts.length);
  const means = new Float32Array(batch.count * outputs);
  for (const { start, count, values } of denseRuns(batch)) {
    const sums = new Float64Array(count * outputs);
    kernels().walkTrees({ ...trees, rows: values, sums });
    for (let index = 0; index < sums.length; index++) {
      means[start * outputs + index] = sums[index]! / roots.length;
    }
  }
  return means;
}

/** Per row, the likeliest class. The first wins a tie. */
export function winnersOf(probabilities: Float32Array, outputs: number): Int32Array {
  const winners = new Int32Array(probabilities.length / outputs);
  for (let row = 0; row < winners.length; row++) {
    const first = row * outputs;
    for (let label = 1; label < outputs; label++) {
      if (probabilities[first + label]! > probabilities[first + winners[row]!]!) winners[row] = label;
    }
  }
  return winners;
}

export function loadForest(files: ModelFiles): Model {
  const { trees, classes } = readForestFiles(files);
  const { outputs, roots, thresholds, categoryCounts } = trees;
  const labelColumn = classes && predictionColumn(classes);

  function apply(batch: RowBatch): ResultColumn[] {
    const values = predict(trees, batch);
    if (!labelColumn) return [{ name: 'prediction', values }];
    return [labelColumn(winnersOf(values, outputs)), { name: 'probabilities', width: outputs, values }];
  }
  const describe = () => ({
    inputDimension: categoryCounts.length,
    task: classes ? 'classify' : 'regress',
    ...(classes && { classes: classes.length }),
    trees: roots.length,
    nodes: thresholds.length,
  });
  return { inputDimension: categoryCounts.length, describe, apply };
}
