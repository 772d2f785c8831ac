import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { apportion } from '../../../src/algorithms/neural/batches.ts';
import { neural } from '../../../src/algorithms/neural/neural.ts';
import { loadOnnx } from '../../../src/algorithms/onnx/onnx.ts';
import { neuralSettings } from '../../../src/api/neural.ts';
import { sliceRows } from '../../../src/data/row-slices.ts';
import { toSparse } from '../../../src/algorithms/linear/sparse-rows.ts';
import { Random } from '../../../src/support/random.ts';
import { folderOf } from '../../support/data.ts';
import { runSpec } from '../../support/jobs.ts';
import { clusters, CNN, FLATTEN, largestGap, largestWeightGap, linear, RELU } from '../../support/neural.ts';
import { tensorsOf, trainNeural, trainNeuralFrom, withoutLabels } from '../../support/neural.ts';
import { denseBatch, trainWithLoss } from '../../support/row-training.ts';

const rows = clusters(120);
const validation = clusters(60, { seed: 1 });
const optimizer = { adam: { stepSize: 0.02 } };
const SMALL = { layers: [linear(16), RELU, linear(3)], optimizer, batchSize: 16 };
const NORMALISED = [linear(8), { batchNorm: {} }, RELU, linear(3)];
/** Each step sees every row, so the result does not depend on how the rows are spread. */
const WHOLE_BATCHES = { batchSize: 1000, steps: 5, optimizer: { sgd: { stepSize: 0.3, momentum: 0.5 } } };

const columnsOf = (model, batch) =>
  Object.fromEntries(model.apply(batch).map(({ name, values }) => [name, values]));
const epochsOf = ({ otherFiles }) => String(otherFiles['history.jsonl']).trim().split('\n').map(JSON.parse);

describe("SparkTorch's faults", () => {
  test.each(['sync', 'hogwild'])(
    '1: in %s mode, a step holds nothing of the gradient before it',
    async (mode) => {
      const settings = {
        layers: SMALL.layers,
        mode,
        batchSize: rows.count,
        optimizer: { sgd: { stepSize: 0.3 } },
      };
      const options = { parameterServer: mode === 'hogwild' };
      const first = await trainNeural({ ...settings, steps: 1 }, rows, options);
      const second = await trainNeuralFrom(first.files, { ...settings, steps: 1 }, rows, options);
      const both = await trainNeural({ ...settings, steps: 2 }, rows, options);
      expect(largestWeightGap(both.files, second.files)).toBeLessThan(1e-6);
      expect(largestWeightGap(both.files, first.files)).toBeGreaterThan(1e-3);
    },
  );

  test('2: all ranks start from the weights of rank 0, whatever their own random sources', async () => {
    let turn = 0;
    const random = { fork: (purpose) => new Random(purpose === 'neural weights' ? turn++ : 0).fork(purpose) };
    const alone = await trainNeural({ layers: SMALL.layers, ...WHOLE_BATCHES }, rows, { random });
    turn = 0;
    const together = await trainNeural({ layers: SMALL.layers, ...WHOLE_BATCHES }, rows, {
      random,
      ranks: 3,
    });
    expect(largestWeightGap(alone.files, together.files)).toBeLessThan(1e-6);
  });

  test('3: no setting is accepted and then ignored', async () => {
    const base = { ...SMALL, epochs: 2 };
    const changes = [
      {},
      { scale: 'standard' },
      { scale: 'minMax' },
      { scale: 2 },
      { optimizer: { adam: { stepSize: 0.02, beta1: 0.5 } } },
      { optimizer: { adam: { stepSize: 0.02, beta2: 0.5 } } },
      { optimizer: { adam: { stepSize: 0.02, epsilon: 0.1 } } },
      { optimizer: { adam: { stepSize: 0.02, l2: 0.1 } } },
      { optimizer: { adamw: { stepSize: 0.02 } } },
      { schedule: { linear: {} } },
      { schedule: { cosine: {} } },
      { schedule: { step: {} } },
      { warmupSteps: 3 },
      { batchSize: 17 },
      { shuffle: false },
      { epochs: undefined, steps: 3 },
    ];
    const weights = new Set();
    for (const change of changes) {
      weights.add(tensorsOf((await trainNeural({ ...base, ...change }, rows)).files)['0.bias'].join());
    }
    expect(weights.size).toBe(changes.length);
    for (const wrong of [
      { mode: 'async' },
      { compileMode: 'default' },
      { lock: true },
      { steps: 5 },
      { epochs: 0 },
    ]) {
      expect(neuralSettings.safeParse({ ...base, ...wrong }).success).toBe(false);
    }
  });

  test('4: with no label, mini-batches train an autoencoder', async () => {
    const layers = [linear(2, { name: 'code' }), linear(6)];
    const { model, metrics, findings, files } = await trainNeural(
      { ...SMALL, layers, epochs: 20 },
      withoutLabels(rows),
      {
        validation: withoutLabels(validation),
        ranks: 2,
      },
    );
    const { vector } = columnsOf(model, validation);
    const squares = vector.reduce((sum, value, at) => sum + (value - validation.features.values[at]) ** 2, 0);
    expect(metrics.rmse).toBeCloseTo(Math.sqrt(squares / vector.length), 5);
    expect(metrics.rmse).toBeLessThan(0.65 * findings().scores[0].baseline.value);
    expect(neural.load({ ...files, 'layer.txt': Buffer.from('code') }).vectorDimension).toBe(2);
  });

  test.each([
    ['uneven ranks', 7, 3],
    ['empty ranks', 3, 5],
  ])('5: gradients are weighted by rows, on %s', async (_, count, ranks) => {
    const settings = { layers: NORMALISED, ...WHOLE_BATCHES };
    const [alone, spread] = [
      await trainNeural(settings, clusters(count)),
      await trainNeural(settings, clusters(count), { ranks }),
    ];
    expect(largestWeightGap(alone.files, spread.files)).toBeLessThan(1e-5);
  });

  test('5: a frozen layer, and vectors that no row uses, stay as they were', async () => {
    const layers = [
      { embedding: { count: 3, dimensions: 2 } },
      FLATTEN,
      linear(4, { frozen: true }),
      linear(2),
    ];
    const words = denseBatch([[0], [1], [0], [1]], ['a', 'b', 'a', 'b']);
    const [early, late] = await Promise.all(
      [1, 9].map(async (steps) =>
        tensorsOf((await trainNeural({ layers, steps }, words, { ranks: 2 })).files),
      ),
    );
    expect(late['2.weight']).toEqual(early['2.weight']);
    expect(late['0.weight'].subarray(4)).toEqual(early['0.weight'].subarray(4));
    expect(late['0.weight'].subarray(0, 4)).not.toEqual(early['0.weight'].subarray(0, 4));
  });

  test('6: validation has no dropout, and teaches batch normalisation nothing', async () => {
    const settings = { ...SMALL, layers: [{ dropout: {} }, ...NORMALISED], epochs: 3 };
    const watched = await trainNeural(settings, rows, { validation, ranks: 2 });
    expect(watched.files).toEqual((await trainNeural(settings, rows, { ranks: 2 })).files);
    const { probabilities } = columnsOf(watched.model, validation);
    const loss = validation.labels.reduce(
      (sum, label, row) => sum - Math.log(probabilities[3 * row + Number(label)]),
      0,
    );
    expect(watched.metrics.validationLoss).toBeCloseTo(loss / validation.count, 5);
  });

  test('6: ranks with no validation rows leave the loss a number', async () => {
    const { metrics } = await trainNeural({ ...SMALL, epochs: 1 }, rows, {
      validation: sliceRows(validation, 0, 1),
      ranks: 3,
    });
    expect(metrics.validationLoss).toBeCloseTo(metrics.logLoss, 6);
  });

  test('6: a hold-out that rounds to no rows is refused', async () => {
    const job = {
      input: { uri: 'rows.csv', label: 'kind' },
      validation: { fraction: 0.001 },
      algorithm: { neural: SMALL },
      output: { uri: 'model' },
    };
    const root = folderOf({ 'rows.csv': 'size,kind\n1,a\n2,b\n3,c\n' });
    await expect(runSpec(root, job)).rejects.toThrow('holds out 0 of 3 rows');
  });

  test("7: the running statistics are those of all ranks' rows", async () => {
    const layers = [{ batchNorm: { momentum: 1 } }, linear(3)];
    const tensors = tensorsOf((await trainNeural({ layers, ...WHOLE_BATCHES }, rows, { ranks: 3 })).files);
    const firsts = rows.features.values.filter((_, at) => at % 6 === 0);
    const mean = firsts.reduce((sum, value) => sum + value) / rows.count;
    expect(tensors['0.running_mean'][0]).toBeCloseTo(mean, 5);
    expect(tensors['0.running_var'][0]).toBeCloseTo(
      firsts.reduce((sum, value) => sum + (value - mean) ** 2, 0) / 119,
      5,
    );
  });

  test('9: a last softmax is not applied twice', async () => {
    const plain = await trainNeural(SMALL, rows);
    const squeezed = await trainNeural({ ...SMALL, layers: [...SMALL.layers, { softmax: {} }] }, rows);
    // Applied twice to three classes, it keeps the loss above ln(1 + 2 / e) = 0.55.
    expect(squeezed.metrics.trainingLoss).toBeLessThan(0.1);
    expect(columnsOf(squeezed.model, rows)).toEqual(columnsOf(plain.model, rows));
  });
});

test('it learns named classes from a sorted file on three ranks', async () => {
  const named = (batch) => ({ ...batch, labels: batch.labels.map((label) => ['owl', 'bat', 'cat'][label]) });
  const { model, metrics, findings } = await trainNeural(SMALL, named(rows), {
    validation: named(validation),
    ranks: 3,
  });
  const { prediction, probabilities } = columnsOf(model, validation);
  expect(metrics).toMatchObject({ epochs: 10, steps: 80 });
  expect(metrics.accuracy).toBeGreaterThan(0.95);
  expect([prediction[0], probabilities[2] > 0.5]).toEqual(['owl', true]);
  expect(findings().charts[0].series.map(({ name, x }) => [name, x.at(-1)])).toEqual([
    ['training', 10],
    ['validation', 10],
  ]);
});

test('one output predicts the second of two labels, or a number of any size', async () => {
  const settings = { ...SMALL, layers: [linear(8), RELU, linear(1)], epochs: 20 };
  const two = clusters(80, { classes: 2 });
  const classifier = await trainNeural(settings, two, { validation: two });
  expect(classifier.model.describe().loss).toBe('binaryCrossEntropy');
  expect(classifier.metrics.auc).toBeGreaterThan(0.99);

  const prices = {
    ...rows,
    labels: rows.labels.map((_, row) => String(3e5 + 5e4 * rows.features.values[6 * row])),
  };
  const { model, metrics } = await trainNeural(settings, prices, { validation: prices, ranks: 2 });
  expect(largestGap(columnsOf(model, rows).prediction, prices.labels.map(Number))).toBeLessThan(1.5e4);
  expect(Math.sqrt(metrics.validationLoss) / metrics.rmse).toBeCloseTo(1, 3);
});

test.each([
  ['three classes', 3, 3],
  ['two classes and one output', 2, 1],
])('its ONNX file, applied as any other, predicts the same labels for %s', async (_, classes, outputs) => {
  const numbered = clusters(40, { classes });
  const named = { ...numbered, labels: numbered.labels.map((label) => `kind ${label}`) };
  const { model, otherFiles } = await trainNeural({ ...SMALL, layers: [linear(outputs)] }, named);
  const applied = await (await loadOnnx({ 'model.onnx': otherFiles['model.onnx'] })).apply(named);
  expect(applied.find(({ name }) => name === 'prediction').values).toEqual(
    columnsOf(model, named).prediction,
  );
});

test('early stopping keeps the weights of the best epoch', async () => {
  const noisy = {
    ...validation,
    labels: validation.labels.map((label, row) => (row % 5 ? label : String((+label + 1) % 3))),
  };
  const stopped = await trainNeural({ ...SMALL, epochs: 50, patience: 3 }, rows, {
    validation: noisy,
    ranks: 2,
  });
  const { bestEpoch, epochs, validationLoss } = stopped.metrics;
  expect(epochs).toBe(bestEpoch + 3);
  expect(validationLoss).toBe(Math.min(...epochsOf(stopped).map((epoch) => epoch.validationLoss)));
  expect((await trainNeural({ ...SMALL, epochs: bestEpoch }, rows, { ranks: 2 })).files).toEqual(
    stopped.files,
  );
});

test('a run that is cut off in mid-epoch resumes to the same bytes', async () => {
  const layers = [{ dropout: { rate: 0.1 } }, ...NORMALISED];
  const settings = { ...SMALL, layers, batchSize: 11, epochs: 6, patience: 5, schedule: { cosine: {} } };
  const whole = await trainNeural(settings, rows, { validation, ranks: 2 });
  const resumed = await trainWithLoss({ neural: settings }, rows, { validation, ranks: 2, share: 0.55 });
  expect(resumed.resumedAt).toBeGreaterThan(0.4);
  expect([resumed.files, resumed.otherFiles]).toEqual([whole.files, whole.otherFiles]);
});

test('the ranks share out exactly a batch, and never take back a row', () => {
  const counts = fc.array(fc.nat(30), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(counts, (rowsOfRanks) => {
      for (let taken = 1; taken <= rowsOfRanks.reduce((sum, count) => sum + count); taken++) {
        const before = apportion(rowsOfRanks, taken - 1);
        const gains = apportion(rowsOfRanks, taken).map((share, rank) => share - before[rank]);
        expect(gains.filter((gain) => gain !== 0)).toEqual([1]);
      }
    }),
    { numRuns: 40 },
  );
});

test('sparse rows train as their dense twins do', async () => {
  const features = { ...rows.features, values: rows.features.values.map((value) => Math.max(0, value)) };
  const settings = { ...SMALL, scale: 'standard', epochs: 1 };
  const dense = await trainNeural(settings, { ...rows, features });
  expect((await trainNeural(settings, { ...rows, features: toSparse(features, rows.count) })).files).toEqual(
    dense.files,
  );
});

test("a row's prediction does not depend on its batch", async () => {
  const images = clusters(40, { dimension: 784 });
  const layers = [...CNN.layers.slice(0, -1), linear(100), { gelu: {} }, RELU, linear(3)];
  const { model } = await trainNeural({ ...CNN, layers, epochs: 1 }, images);
  const { probabilities } = columnsOf(model, images);
  for (const row of [0, 13, 39]) {
    expect(columnsOf(model, sliceRows(images, row, row + 1)).probabilities).toEqual(
      probabilities.slice(3 * row, 3 * row + 3),
    );
  }
});

describe('from', () => {
  test('goes on with the scale and classes of the model, on rows of fewer classes', async () => {
    const { files, model } = await trainNeural({ ...SMALL, scale: 'standard' }, rows);
    const some = sliceRows(rows, 0, 50);
    const copy = await trainNeuralFrom(files, { ...SMALL, epochs: 0 }, some, { validation: some });
    expect(columnsOf(copy.model, rows)).toEqual(columnsOf(model, rows));
    expect(copy.findings().scores.map(({ baseline }) => Number.isFinite(baseline.value))).toEqual([
      true,
      true,
    ]);
  });

  test('starts a newly named layer at random, and refuses any other misfit', async () => {
    const { files } = await trainNeural(SMALL, rows);
    const withHead = (head) => ({ layers: [linear(16, { frozen: true }), RELU, head], epochs: 1 });
    const tuned = await trainNeuralFrom(
      files,
      withHead(linear(2, { name: 'head' })),
      clusters(20, { classes: 2 }),
    );
    expect(tensorsOf(tuned.files)['0.weight']).toEqual(tensorsOf(files)['0.weight']);
    expect(tuned.warnings.join()).toMatch(/no layer "head".*No layer takes the tensors "2.weight", "2.bias"/);
    const check = (settings) => () => neural.check(neuralSettings.parse(settings), { dimension: 6 }, files);
    expect(check(withHead(linear(2)))).toThrow(
      'layers[2] (linear) needs "2.weight" of shape [2, 16], but the saved one is [3, 16]',
    );
    expect(check({ layers: [linear(16), linear(3)] })).toThrow('needs the tensor "1.weight"');
    expect(() => neural.load({ 'model.safetensors': files['model.safetensors'] })).toThrow(
      'holds weights, but not the network',
    );
  });
});

test.each([
  [
    { layers: [{ conv2d: { out: 2, kernel: 3 } }] },
    {},
    'layers[0] (conv2d) takes an image, but gets a flat list',
  ],
  [
    { ...CNN, layers: CNN.layers.toSpliced(5, 1) },
    {},
    'layers[5] (linear) takes a flat list, but gets [32, 11, 11]',
  ],
  [
    { ...CNN, inputShape: [6, 6] },
    {},
    'layers[2] (conv2d) has a kernel of 3 × 3, which is larger than its input [16, 2, 2]',
  ],
  [CNN, { dimension: 785 }, 'holds 784 values, but the rows have 785'],
  [
    { layers: [linear(2), { embedding: { count: 2, dimensions: 2 } }] },
    {},
    'layers[1] (embedding) must be the first',
  ],
  [{ layers: [linear(2, { name: '1' }), RELU] }, {}, 'layers[1] (relu) has the name of an earlier layer'],
  [{ layers: [RELU] }, {}, 'no weights to train'],
  [{ layers: [linear(20_000), linear(20_000)] }, {}, 'Make its layers smaller'],
  [
    SMALL,
    { dimension: 6, hasLabels: false },
    "layers[2] (linear) makes the network's output [3], but with no labels",
  ],
  [{ ...SMALL, loss: 'mse' }, { dimension: 6, hasLabels: true }, 'mse takes one output'],
])('a mistake is refused with no rows at hand: %#', (settings, shape, message) => {
  expect(() => neural.check(neuralSettings.parse(settings), shape)).toThrow(message);
});

test('what only the rows show is refused with a remedy', async () => {
  await expect(trainNeural({ layers: [linear(4)] }, rows)).rejects.toThrow(
    'the labels have 3 classes. Give it 3 outputs',
  );
  const embedded = [{ embedding: { count: 2, dimensions: 2 } }, FLATTEN, linear(3)];
  await expect(trainNeural({ layers: embedded }, rows)).rejects.toThrow('takes whole numbers from 0 to 1');
  const reckless = { layers: [linear(6)], optimizer: { sgd: { stepSize: 1e6 } } };
  await expect(trainNeural(reckless, withoutLabels(rows), { ranks: 2 })).rejects.toThrow('Training diverged');
  const large = {
    ...rows,
    features: { ...rows.features, values: rows.features.values.map((value) => 1000 * value) },
  };
  expect((await trainNeural({ ...SMALL, epochs: 1 }, large)).warnings.join()).toContain(
    'Set algorithm.neural.scale',
  );
});
