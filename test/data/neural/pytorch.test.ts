/** Real PyTorch and onnxruntime, in one Python process. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { importModelFile } from '../../../src/algorithms/model-file.ts';
import { neural } from '../../../src/algorithms/neural/neural.ts';
import { Random } from '../../../src/support/random.ts';
import { folderOf } from '../../support/data.ts';
import { CNN, FLATTEN, largestGap, largestWeightGap, linear, RELU } from '../../support/neural.ts';
import { trainNeural, trainNeuralFrom } from '../../support/neural.ts';
import { python } from '../../support/python.ts';
import { denseBatch } from '../../support/row-training.ts';

const ROWS = 27;
/** Ten steps go through the rows two and a half times, with a short batch at each end. */
const TEN_STEPS = { steps: 10, batchSize: 8, shuffle: false };
const layer = (kind, settings = {}) => ({ [kind]: settings });

const CASES = {
  'SGD with momentum, on a CNN': {
    inputShape: [3, 9, 8],
    layers: [
      layer('conv2d', { out: 10, kernel: [3, 2], padding: 1, name: 'first' }),
      layer('batchNorm', { momentum: 0.3 }),
      RELU,
      layer('maxPool2d', { kernel: 3, stride: 2, padding: 1 }),
      layer('conv2d', { out: 5, kernel: 2, stride: [2, 1], bias: false }),
      layer('leakyRelu', { slope: 0.2 }),
      layer('avgPool2d', { kernel: 2, padding: [1, 0] }),
      layer('dropout2d', { rate: 0 }),
      FLATTEN,
      linear(3),
    ],
    loss: 'crossEntropy',
    optimizer: { sgd: { stepSize: 0.05, momentum: 0.9, l2: 0.01 } },
    schedule: { step: { factor: 0.5 } },
    scale: 'standard',
  },
  "Adam, on SparkTorch's CNN": {
    inputShape: [1, 12, 12],
    layers: CNN.layers.with(4, layer('dropout', { rate: 0 })).with(-1, linear(3)),
    loss: 'crossEntropy',
    optimizer: { adam: { stepSize: 0.001 } },
    scale: 0.5,
  },
  'Adam with L2, on a classifier that ends in log-softmax': {
    layers: [
      linear(20, { bias: false }),
      layer('batchNorm', { epsilon: 0.01 }),
      layer('gelu'),
      linear(3),
      layer('logSoftmax'),
    ],
    loss: 'crossEntropy',
    optimizer: { adam: { stepSize: 0.01, beta1: 0.8, beta2: 0.99, l2: 0.1 } },
    schedule: { cosine: {} },
    scale: 'minMax',
  },
  'AdamW, on embeddings': {
    layers: [
      layer('embedding', { count: 6, dimensions: 4, paddingIndex: 0 }),
      layer('tanh'),
      FLATTEN,
      linear(1),
      layer('sigmoid'),
    ],
    loss: 'binaryCrossEntropy',
    optimizer: { adamw: { stepSize: 0.01, weightDecay: 0.5 } },
    schedule: { linear: {} },
  },
  'plain SGD, on a regressor': {
    layers: [linear(9), layer('elu'), linear(7), layer('softmax'), linear(5), layer('silu'), linear(1)],
    loss: 'mse',
    optimizer: { sgd: { stepSize: 0.1 } },
  },
  'Adam, on an autoencoder of images': {
    inputShape: [2, 3, 4],
    layers: [
      layer('conv2d', { out: 3, kernel: 3, padding: 1 }),
      layer('sigmoid'),
      layer('conv2d', { out: 2, kernel: 1 }),
    ],
    loss: 'mse',
    optimizer: { adam: { stepSize: 0.01 } },
    hasLabels: false,
  },
};

async function prepare({ scale, hasLabels = true, ...given }) {
  const random = new Random(0);
  const dimension = given.inputShape?.reduce((product, extent) => product * extent) ?? 10;
  const draw = () => (given.layers[0].embedding ? random.below(6) : Math.fround(4 * random.next() - 2));
  const rows = Array.from({ length: ROWS }, () => Array.from({ length: dimension }, draw));
  const labels = hasLabels
    ? rows.map((_, row) => row % (given.loss === 'binaryCrossEntropy' ? 2 : 3))
    : undefined;
  const [settings, batch] = [{ ...given, ...TEN_STEPS }, denseBatch(rows, labels)];
  const ours = await trainNeural({ ...settings, scale }, batch, { ranks: 2 });
  const folder = folderOf({
    ...ours.files,
    ...ours.otherFiles,
    'case.json': JSON.stringify({ ...settings, rows, labels }),
  });
  return { settings, batch, ours, folder };
}

async function askPython(folders) {
  const path = JSON.stringify([import.meta.dirname, join(import.meta.dirname, '../../support')]);
  const program = `import sys; sys.dont_write_bytecode = True; sys.path += ${path}; import pytorch_side; pytorch_side.main()`;
  return JSON.parse(await python(program, ...folders));
}

function vectorsOf(files, name, batch) {
  return neural.load({ ...files, 'layer.txt': Buffer.from(name) }).apply(batch)[0].values;
}

function weightsIn(folder, name) {
  return importModelFile(name, readFileSync(join(folder, `${name}.safetensors`))).files;
}

async function expectSameTraining(name, { settings, batch, folder }) {
  const { files } = await trainNeuralFrom(weightsIn(folder, 'start'), settings, batch);
  expect.soft(largestWeightGap(files, weightsIn(folder, 'end')), `${name}: ten steps`).toBeLessThan(2e-5);
}

async function expectTheirPredictions(name, { settings, batch, folder }, theirs) {
  for (const [file, tolerance] of Object.entries({ end: 5e-6, half: 5e-3, brain: 4e-2 })) {
    const { files } = await trainNeuralFrom(
      weightsIn(folder, file),
      { ...settings, steps: undefined, epochs: 0 },
      batch,
    );
    expect
      .soft(largestGap(vectorsOf(files, 'output', batch), theirs.trained), `${name}: ${file}`)
      .toBeLessThan(tolerance);
  }
}

function expectOurPredictions(name, { settings, batch, ours }, theirs) {
  const outputs = vectorsOf(ours.files, 'output', batch);
  const first = Object.values(settings.layers[0])[0].name ?? '0';
  const probabilities = ours.model.apply(batch).find((column) => column.name === 'probabilities')?.values;
  const gaps = {
    torch: largestGap(outputs, theirs.torch),
    onnx: largestGap(outputs, theirs.onnx.output),
    'first layer': largestGap(vectorsOf(ours.files, first, batch), theirs.firstLayer),
    probabilities: largestGap(probabilities ?? [], theirs.onnx.probabilities ?? []),
  };
  for (const [what, gap] of Object.entries(gaps)) expect.soft(gap, `${name}: ${what}`).toBeLessThan(5e-6);
}

test('ten steps of each optimizer match PyTorch, and files go both ways with the same predictions', async () => {
  const cases = await Promise.all(Object.values(CASES).map(prepare));
  const answers = await askPython(cases.map(({ folder }) => folder));
  for (const [index, name] of Object.keys(CASES).entries()) {
    await expectSameTraining(name, cases[index]);
    await expectTheirPredictions(name, cases[index], answers[index]);
    expectOurPredictions(name, cases[index], answers[index]);
  }
});
