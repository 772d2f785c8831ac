import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../src/support/random.ts';
import { batchOf, trainOnRows } from './row-training.ts';

export const THEMES = ['sea', 'farm', 'law'];

/** Document d draws its words, such as sea7, from theme d mod 3. */
export function themedTexts(count, length = 12) {
  const random = new Random(1);
  const wordOf = (document) => `${THEMES[document % THEMES.length]}${random.below(20)}`;
  return Array.from({ length: count }, (_, document) =>
    Array.from({ length }, () => wordOf(document)).join(' '),
  );
}

export function rowsOf(values, width) {
  return Array.from({ length: values.length / width }, (_, row) =>
    values.subarray(row * width, (row + 1) * width),
  );
}

export function cosine(left, right) {
  let [product, leftSquares, rightSquares] = [0, 0, 0];
  for (let at = 0; at < left.length; at++) {
    product += left[at] * right[at];
    leftSquares += left[at] ** 2;
    rightSquares += right[at] ** 2;
  }
  return product / Math.sqrt(leftSquares * rightSquares);
}

export function infer(model, texts) {
  return rowsOf(model.apply(batchOf({ texts }))[0].values, model.vectorDimension);
}

/** Trains on this thread. `trained` has the exported vectors in the order of the texts. */
export async function trainOnTexts(settings, texts, options) {
  const result = await trainOnRows({ paragraphVectors: settings }, batchOf({ texts }), options);
  const width = result.model.vectorDimension;
  const parts = Object.keys(result.otherFiles).filter((name) => name.endsWith('.npy'));
  const trained = parts.toSorted().flatMap((name) => {
    const bytes = result.otherFiles[name];
    const count = Number(/'shape': \((\d+)/.exec(bytes.toString('latin1', 0, 128))[1]);
    return rowsOf(new Float32Array(new Uint8Array(bytes).buffer, 128, count * width), width);
  });
  return { ...result, trained };
}

/** The Lee corpus in the tokens of gensim's tutorial. */
export function readLee(folder) {
  const linesOf = (name) => readFileSync(join(folder, name), 'latin1').trim().split('\n');
  const isKept = (word) => word.length >= 2 && word.length <= 15 && !word.startsWith('_');
  const tokenized = (line) =>
    line
      .toLowerCase()
      .match(/[a-z_]+/g)
      .filter(isKept)
      .join(' ');
  return {
    background: linesOf('lee_background.cor').map(tokenized),
    rated: linesOf('lee.cor').map(tokenized),
    ratings: linesOf('similarities0-1.txt').map((line) => line.trim().split(/\s+/).map(Number)),
  };
}

/** How many of the others are nearer to `query` than vectors[index] is. */
export function rankOf(query, vectors, index) {
  const own = cosine(query, vectors[index]);
  return vectors.filter((vector) => cosine(query, vector) > own).length;
}

/** How many documents find their own vector first, and Pearson's r between cosines and people's ratings. */
export function leeScores({ model, trained }, { background, rated, ratings }) {
  const first = infer(model, background).filter(
    (vector, index) => rankOf(vector, trained, index) === 0,
  ).length;
  const vectors = infer(model, rated);
  const pairs = [...vectors.keys()].flatMap((left) =>
    [...vectors.keys()].slice(left + 1).map((right) => [left, right]),
  );
  const centred = (values) => {
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    return values.map((value) => value - mean);
  };
  const ours = centred(pairs.map(([left, right]) => cosine(vectors[left], vectors[right])));
  return { first, correlation: cosine(ours, centred(pairs.map(([left, right]) => ratings[left][right]))) };
}
