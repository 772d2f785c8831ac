import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { readSafetensors } from '../../src/algorithms/safetensors.ts';
import { Random } from '../../src/support/random.ts';
import { dataPath, projectFolder, scratchFolder } from './folders.ts';
import { denseBatch, trainOnRows } from './row-training.ts';

export const linear = (out, more) => ({ linear: { out, ...more } });
export const RELU = { relu: {} };
export const FLATTEN = { flatten: {} };

/** SparkTorch's network for MNIST. */
export const CNN = {
  inputShape: [1, 28, 28],
  layers: [
    { conv2d: { out: 16, kernel: 5 } },
    RELU,
    { conv2d: { out: 32, kernel: 3 } },
    { maxPool2d: { kernel: 2 } },
    { dropout2d: { rate: 0.25 } },
    FLATTEN,
    linear(10),
  ],
  batchSize: 128,
  epochs: 3,
};

/** Rows sorted by class. Every third feature, from that of its number, is higher in a class. */
export function clusters(count, { dimension = 6, classes = 3, seed = 0 } = {}) {
  const random = new Random(seed);
  const labels = Array.from({ length: count }, (_, row) => Math.floor((row * classes) / count));
  const rowOf = (label) =>
    Array.from(
      { length: dimension },
      (_, feature) => 2 * random.next() - 1 + 1.5 * Number(feature % 3 === label),
    );
  return denseBatch(labels.map(rowOf), labels);
}

export function withoutLabels(batch) {
  return { ...batch, labels: undefined };
}

export function trainNeural(neural, rows, options) {
  return trainOnRows({ neural }, rows, options);
}

/** Training that starts from the given files, which a job would have fetched. */
export function trainNeuralFrom(from, neural, rows, options) {
  return trainNeural({ ...neural, from: { uri: 'start' } }, rows, { ...options, from });
}

export function tensorsOf(files) {
  const { tensors } = readSafetensors(files['model.safetensors'], 'model.safetensors');
  return Object.fromEntries(Object.entries(tensors).map(([name, { values }]) => [name, values]));
}

export function largestGap(left, right) {
  if (left.length !== right.length) return Infinity;
  return left.reduce((gap, value, index) => Math.max(gap, Math.abs(value - right[index])), 0);
}

/** Over all tensors of two models. */
export function largestWeightGap(leftFiles, rightFiles) {
  const [left, right] = [leftFiles, rightFiles].map(tensorsOf);
  const names = Object.keys({ ...left, ...right }).filter((name) => !name.endsWith('num_batches_tracked'));
  return Math.max(...names.map((name) => largestGap(left[name], right[name])));
}

/** The two jobs of an example, with changes to its network. They read MNIST from `rootWithMnist`. */
export function exampleSpecs(name, changes = {}) {
  const text = readFileSync(join(projectFolder, `examples/neural/${name}.yaml`), 'utf8');
  const [training, applying] = parseAllDocuments(text).map((document) => document.toJS().spec);
  Object.assign(training.algorithm.neural, changes);
  return {
    training,
    applying: { ...applying, model: { ...applying.model, trainJob: undefined, uri: training.output.uri } },
  };
}

export function rootWithMnist() {
  const root = scratchFolder();
  mkdirSync(join(root, 'data'));
  symlinkSync(dataPath('mnist'), join(root, 'data/mnist'));
  return root;
}
