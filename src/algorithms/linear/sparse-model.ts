/** The files of a model that was trained on parameter servers: a head, and shards of the weights of the features that occurred. */
import { joinArrays } from '../../data/row-slices.ts';
import type { SparseFeatures } from '../../data/rows.ts';
import { transposed } from '../../kernels/floats.ts';
import { UserError } from '../../support/errors.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import { labelFiles } from '../labels.ts';
import { damagedModel, readSafetensors, writeSafetensors, type TensorFile } from '../safetensors.ts';
import { compacted, FeatureTable } from './feature-table.ts';
import { marginsOf, modelOf, outputsFor, type Predictor } from './predict.ts';

export const WEIGHTS_FILE = 'model.safetensors';
const SPARSE_FORMAT = '1';

export interface Shard {
  /** Features, from 0. No other shard has any of them. */
  keys: Uint32Array;
  /** Keys × outputs, for unscaled features. */
  weights: Float64Array;
}

export function shardName(shard: number): string {
  return `weights-${String(shard).padStart(5, '0')}.safetensors`;
}

export function writeShard({ keys, weights }: Shard): Uint8Array {
  const outputs = weights.length / keys.length;
  const tensors = {
    index: { shape: [keys.length], values: new Int32Array(keys) },
    weight: { shape: [outputs, keys.length], values: transposed(weights, keys.length, outputs) },
  };
  return writeSafetensors({ tensors, metadata: {} });
}

export function writeSparseHead(
  { loss, classes }: Predictor,
  { bias, dimension, shards }: { bias: Float64Array; dimension: number; shards: number },
): ModelFiles {
  const metadata = {
    loss,
    sparseFormat: SPARSE_FORMAT,
    dimension: String(dimension),
    shards: String(shards),
  };
  const tensors = { bias: { shape: [bias.length], values: bias } };
  return { [WEIGHTS_FILE]: writeSafetensors({ tensors, metadata }), ...labelFiles(classes) };
}

export function loadSparseModel(
  predictor: Predictor,
  { tensors, metadata }: TensorFile,
  files: ModelFiles,
): Model {
  if (metadata.sparseFormat !== SPARSE_FORMAT) {
    throw new UserError(`${WEIGHTS_FILE} has a format of a later version. Upgrade Covey to use this model.`);
  }
  const outputs = outputsFor(predictor.classes);
  const [dimension, shards] = [Number(metadata.dimension), Number(metadata.shards)];
  if (tensors.bias?.values.length !== outputs || ![dimension, shards].every(Number.isInteger)) {
    throw damagedModel(
      WEIGHTS_FILE,
      'it needs a dimension, a count of shards, and a "bias" that fits its labels',
    );
  }
  const bias = new Float64Array(tensors.bias.values);
  const { table, weights: all } = readShards(files, { shards, outputs });

  function findMargins(rows: SparseFeatures): Float64Array[] {
    const { features, keys } = compacted(rows);
    const weights = new Float64Array(keys.length * outputs);
    for (let index = 0; index < keys.length; index++) {
      const place = table.placeOf(keys[index]!);
      if (place < 0) continue;
      for (let output = 0; output < outputs; output++) {
        weights[index * outputs + output] = all[place * outputs + output]!;
      }
    }
    return marginsOf({ weights, bias }, features);
  }
  const model = modelOf({ ...predictor, dimension }, findMargins);
  return { ...model, describe: () => ({ ...model.describe(), weightedFeatures: table.features.length }) };
}

function readShards(files: ModelFiles, { shards, outputs }: { shards: number; outputs: number }) {
  const table = new FeatureTable();
  const parts: Float64Array[] = [];
  for (let shard = 0; shard < shards; shard++) {
    const name = shardName(shard);
    const { index, weight } = readSafetensors(files[name], name).tensors;
    const before = table.features.length;
    if (index) table.addAll(new Uint32Array(index.values));
    const added = table.features.length - before;
    if (index?.values.length !== added || weight?.shape.join() !== `${outputs},${added}`) {
      throw damagedModel(name, 'it needs an "index" of new features, and a "weight" for each');
    }
    parts.push(transposed(weight.values, outputs, added));
  }
  return { table, weights: joinArrays(Float64Array, parts) };
}
