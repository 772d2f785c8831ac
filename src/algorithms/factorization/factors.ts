/** A trained factorization, and its files. */
import type { RowBatch } from '../../data/rows.ts';
import { UserError } from '../../support/errors.ts';
import type { ModelFiles } from '../algorithm.ts';
import { damagedModel, readSafetensors, writeSafetensors, type TensorFile } from '../safetensors.ts';
import { placesOf, readTextList, writeTextList } from '../text-list.ts';
import type { Ids } from './ratings.ts';

const FACTORS_FILE = 'model.safetensors';

/** The users, or the items. */
export interface Side {
  ids: Ids;
  /** ids × dimensions. */
  vectors: Float32Array;
  biases: Float32Array;
}

/** A rating is mean + both biases + the product of both vectors. */
export interface Factors {
  dimensions: number;
  mean: number;
  user: Side;
  item: Side;
}

/** An unknown user or item has no bias and no vector. */
export function predictRatings({ dimensions, mean, user, item }: Factors, batch: RowBatch): Float64Array {
  const { count, users, items } = batch;
  if (count > 0 && !(users && items)) {
    throw new UserError('A factorization model needs a user and an item. Set input.user and input.item.');
  }
  const predictions = new Float64Array(count);
  for (let row = 0; row < count; row++) {
    const who = user.ids.get(users![row]!);
    const what = item.ids.get(items![row]!);
    let sum =
      mean + (who === undefined ? 0 : user.biases[who]!) + (what === undefined ? 0 : item.biases[what]!);
    if (who !== undefined && what !== undefined) {
      for (let axis = 0; axis < dimensions; axis++) {
        sum += user.vectors[who * dimensions + axis]! * item.vectors[what * dimensions + axis]!;
      }
    }
    predictions[row] = sum;
  }
  return predictions;
}

export function writeFactors(factors: Factors): ModelFiles {
  const files: ModelFiles = {};
  const tensors: TensorFile['tensors'] = { mean: { shape: [], values: Float64Array.of(factors.mean) } };
  for (const role of ['user', 'item'] as const) {
    const { ids, vectors, biases } = factors[role];
    tensors[`${role}Vectors`] = { shape: [ids.size, factors.dimensions], values: vectors };
    tensors[`${role}Biases`] = { shape: [ids.size], values: biases };
    files[`${role}s.json`] = writeTextList([...ids.keys()]);
  }
  return { [FACTORS_FILE]: writeSafetensors({ tensors, metadata: {} }), ...files };
}

export function readFactors(files: ModelFiles): Factors {
  const { tensors } = readSafetensors(files[FACTORS_FILE], FACTORS_FILE);
  const dimensions = tensors.userVectors?.shape[1];
  const mean = tensors.mean?.values[0];
  if (!dimensions || mean === undefined) {
    throw damagedModel(FACTORS_FILE, 'it needs "userVectors" and "mean"');
  }
  const side = (role: 'user' | 'item'): Side => {
    const listed = readTextList(files, `${role}s.json`);
    const ids = placesOf(listed);
    const vectors = tensors[`${role}Vectors`]?.values;
    const biases = tensors[`${role}Biases`]?.values;
    if (
      ids.size !== listed.length ||
      biases?.length !== ids.size ||
      vectors?.length !== ids.size * dimensions
    ) {
      throw damagedModel(FACTORS_FILE, `it needs one vector and one bias for each id in ${role}s.json`);
    }
    return { ids, vectors: new Float32Array(vectors), biases: new Float32Array(biases) };
  };
  return { dimensions, mean, user: side('user'), item: side('item') };
}
