/** Applies a trained network. */
import type { ResultColumn, RowBatch } from '../../data/rows.ts';
import { UserError } from '../../support/errors.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import { predictionColumn } from '../labels.ts';
import { chosenLayer, requireDimension } from '../model-input.ts';
import { allFinite } from '../safetensors.ts';
import { countUpTo } from './batches.ts';
import { sizeOf } from './layers/layer.ts';
import { sigmoid } from './losses.ts';
import { depthOfScores, readNeuralFiles, type NeuralModel } from './model.ts';
import { Network, rowsPerPass } from './network.ts';
import { depthOf } from './plan.ts';
import { feeder } from './scaling.ts';

export type Predict = (batch: RowBatch) => Float32Array;

/** Gives each row's values after `depth` layers. */
export function predictor({ plan, weights, scale }: NeuralModel, depth: number): Predict {
  const network = new Network(plan, weights, { depth, capacity: rowsPerPass(plan) });
  const dimension = sizeOf(plan.input);
  const feed = feeder(scale, dimension);
  return ({ features, count }) => {
    requireDimension(features.dimension, dimension);
    const outputs = new Float32Array(count * network.outputSize);
    const places = countUpTo(count);
    for (let first = 0; first < count; first += network.capacity) {
      const some = places.subarray(first, first + network.capacity);
      feed(features, some, network.input);
      outputs.set(network.predict(some.length), first * network.outputSize);
    }
    if (allFinite(outputs)) return outputs;
    throw new UserError(
      "A row's features are so large that the network overflows. Give rows like those it was trained on.",
    );
  };
}

/** One score speaks for the second of two classes. */
export function winnerOf(scores: Float32Array): number {
  if (scores.length === 1) return Number(scores[0]! > 0);
  let winner = 0;
  for (let index = 1; index < scores.length; index++) if (scores[index]! > scores[winner]!) winner = index;
  return winner;
}

function classifier(model: NeuralModel, classes: string[]): Model['apply'] {
  const predict = predictor(model, depthOfScores(model));
  const labelColumn = predictionColumn(classes);
  const [width, { outputSize }] = [classes.length, model.plan];
  const powers = new Float64Array(width);
  return (batch): ResultColumn[] => {
    const all = predict(batch);
    const winners = new Int32Array(batch.count);
    const values = new Float32Array(batch.count * width);
    for (let row = 0; row < batch.count; row++) {
      const scores = all.subarray(row * outputSize, (row + 1) * outputSize);
      winners[row] = winnerOf(scores);
      if (outputSize === 1) {
        values.set([sigmoid(-scores[0]!), sigmoid(scores[0]!)], row * width);
        continue;
      }
      const largest = scores[winners[row]!]!;
      let total = 0;
      for (let index = 0; index < width; index++) total += powers[index] = Math.exp(scores[index]! - largest);
      for (let index = 0; index < width; index++) values[row * width + index] = powers[index]! / total;
    }
    return [labelColumn(winners), { name: 'probabilities', width, values }];
  };
}

export function loadNeural(files: ModelFiles): Model {
  const model = readNeuralFiles(files);
  const { plan, task, loss, classes } = model;
  const layer = chosenLayer(files);
  const inputDimension = sizeOf(plan.input);
  const describe = () => ({
    inputDimension,
    layers: plan.layers.map(({ kind, design }) => `${kind} ${design.output.join('×')}`).join(', '),
    weights: plan.weightCount,
    loss,
    ...(classes && { classes: classes.length }),
    ...(layer && { layer }),
  });
  if (classes && !layer) return { inputDimension, describe, apply: classifier(model, classes) };

  const depth = layer ? depthOf(plan, layer) : plan.layers.length;
  const predict = predictor(model, depth);
  if (task === 'regress' && !layer) {
    return { inputDimension, describe, apply: (batch) => [{ name: 'prediction', values: predict(batch) }] };
  }
  const width = sizeOf(plan.layers[depth - 1]!.design.output);
  const apply = (batch: RowBatch) => [{ name: 'vector', width, values: predict(batch) }];
  return { inputDimension, vectorDimension: width, describe, apply };
}
