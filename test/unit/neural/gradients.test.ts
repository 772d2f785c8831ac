import { expect, test } from 'vitest';
import { countUpTo } from '../../../src/algorithms/neural/batches.ts';
import { sizeOf } from '../../../src/algorithms/neural/layers/layer.ts';
import { Learner } from '../../../src/algorithms/neural/learner.ts';
import { planNetwork } from '../../../src/algorithms/neural/plan.ts';
import { startingWeights } from '../../../src/algorithms/neural/tensors.ts';
import { layerSpec } from '../../../src/api/neural-layers.ts';
import { Random } from '../../../src/support/random.ts';
import { FLATTEN, linear } from '../../support/neural.ts';

const ROWS = 5;
const NUDGE = 1e-3;
const IMAGE = [2, 5, 4];
const conv = (out, more) => ({ conv2d: { out, kernel: 1, ...more } });

// A layer with weights comes first, so that the gradient that the tested layer hands back is checked too.
const onList = (layer) => ({ inputShape: [3], layers: [linear(6), layer, linear(3)] });
const onImage = (layer, channels = 3) => ({
  inputShape: IMAGE,
  layers: [conv(channels), layer, FLATTEN, linear(3)],
});

const SIMPLE = [
  'relu',
  'elu',
  'gelu',
  'silu',
  'sigmoid',
  'tanh',
  'softmax',
  'logSoftmax',
  'batchNorm',
  'dropout',
];
const CASES = {
  ...Object.fromEntries(SIMPLE.map((kind) => [kind, onList({ [kind]: {} })])),
  leakyRelu: onList({ leakyRelu: { slope: 0.3 } }),
  'linear with no bias': onList(linear(4, { bias: false })),
  'a frozen layer': onList(linear(4, { frozen: true })),
  'frozen batchNorm': onList({ batchNorm: { frozen: true } }),
  conv2d: onImage(conv(2, { kernel: 3 })),
  'conv2d with stride and padding': onImage(conv(2, { kernel: [3, 2], stride: [2, 1], padding: [1, 2] })),
  'conv2d of many channels': onImage(conv(2, { kernel: 2, padding: 1 }), 8),
  maxPool2d: onImage({ maxPool2d: { kernel: 2 } }),
  'maxPool2d that overlaps': onImage({ maxPool2d: { kernel: 3, stride: 2, padding: 1 } }),
  avgPool2d: onImage({ avgPool2d: { kernel: [3, 2], stride: 1, padding: 1 } }),
  'batchNorm of images': onImage({ batchNorm: {} }),
  dropout2d: onImage({ dropout2d: { rate: 0.3 } }),
  embedding: { inputShape: [3], layers: [{ embedding: { count: 4, dimensions: 2 } }, FLATTEN, linear(3)] },
  binaryCrossEntropy: { inputShape: [3], layers: [linear(1)], loss: 'binaryCrossEntropy' },
  mse: { inputShape: [3], layers: [linear(1)], loss: 'mse', task: 'regress' },
  'mse of an image': { inputShape: IMAGE, layers: [conv(2)], loss: 'mse', task: 'reconstruct' },
  'binaryCrossEntropy of a list': {
    inputShape: [3],
    layers: [linear(3), { sigmoid: {} }],
    loss: 'binaryCrossEntropy',
    task: 'reconstruct',
  },
};

test('every kind of layer has a case', () => {
  const kinds = Object.values(CASES).flatMap(({ layers }) => layers.flatMap(Object.keys));
  expect(new Set(kinds)).toEqual(new Set(Object.keys(layerSpec.shape)));
});

test.each(Object.entries(CASES))('%s: the gradient is the slope of the loss', async (name, network) => {
  const { layers, inputShape, loss = 'crossEntropy', task = 'classify' } = network;
  const random = new Random(4);
  const plan = planNetwork(layers, inputShape);
  const dimension = sizeOf(inputShape);
  const draw = () => (name === 'embedding' ? random.below(4) : 4 * random.next() - 2);
  const examples = {
    count: ROWS,
    features: { kind: 'dense', dimension, values: Float32Array.from({ length: ROWS * dimension }, draw) },
    targets: task === 'reconstruct' ? undefined : Float32Array.of(0, 1, 1, 0, 1),
  };
  // Batch normalisation would start at 1 and 0, which hide a missing factor.
  const weights = startingWeights(plan, random).map((weight) => weight + 0.4 * random.next() - 0.2);
  const learner = new Learner({ plan, loss, task, scale: 1 }, weights, ROWS);
  const batch = { examples, places: countUpTo(ROWS), totalRows: ROWS, random, pool: async () => {} };
  async function lossWith(place, weight) {
    const before = weights[place];
    weights[place] = weight;
    await learner.learn(batch);
    weights[place] = before;
    return learner.gradient.at(-1);
  }

  await learner.learn(batch);
  const gradient = learner.gradient.slice(0, -1);
  for (const [place, slope] of gradient.entries()) {
    const rise =
      (await lossWith(place, weights[place] + NUDGE)) - (await lossWith(place, weights[place] - NUDGE));
    expect(Math.abs(rise / (2 * NUDGE) - slope), `weight ${place}`).toBeLessThan(
      5e-4 + 2e-3 * Math.abs(slope),
    );
  }
  const first = plan.layers[0].tensors[0];
  expect(Math.max(...gradient.subarray(first.start, first.end).map(Math.abs))).toBeGreaterThan(5e-3);
});
