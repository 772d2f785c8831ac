import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { linear } from '../../../src/algorithms/linear/linear.ts';
import { readSafetensors } from '../../../src/algorithms/safetensors.ts';
import { Random } from '../../../src/support/random.ts';
import { folderOf } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';
import { serversForTest } from '../../support/parameter-servers.ts';
import { jsonRowsIn, randomRows, runSpec } from '../../support/jobs.ts';
import { denseBatch, trainOnRows } from '../../support/row-training.ts';

const HIGHEST_FEATURE = 2 ** 31 - 2;

/** Each row has the feature of its class, which lies far out, and one that no other row has. */
function wideRows(count) {
  const labels = Array.from({ length: count }, (_, row) => Math.floor((3 * row) / count));
  const lines = labels.map((label, row) => `${label} ${1 + 1009 * row}:1 ${HIGHEST_FEATURE - label}:0.5\n`);
  return { libsvm: lines.join(''), labels };
}

describe('on 4 ranks and a parameter server', () => {
  const options = { ranks: 4, parameterServer: true };

  it('finds the plane that made the labels, from features and labels of any size', async () => {
    const points = randomRows(600, 2).map(([wide, narrow]) => [Math.fround(1e6 + wide * 9e4), narrow * 1e-6]);
    const labels = points.map(([wide, narrow]) => 5e8 + 3 * wide - 2e10 * narrow);
    const rows = denseBatch(points, labels);
    const spec = { linear: { loss: 'squared', epochs: 30 } };
    const { files, metrics } = await trainOnRows(spec, rows, { ...options, validation: rows });
    const { bias } = readSafetensors(files['model.safetensors'], 'head').tensors;
    const { index, weight } = readSafetensors(files['weights-00000.safetensors'], 'shard').tensors;
    expect([...index.values]).toEqual([0, 1]);
    expect([weight.values[0] / 3, weight.values[1] / -2e10, bias.values[0] / 5e8]).toEqual(
      Array(3).fill(expect.closeTo(1, 3)),
    );
    expect(metrics.rmse).toBeLessThan(10);
  });

  it('finds the ridge solution for a feature that only one rank read', async () => {
    const groups = Array.from({ length: 400 }, (_, row) => [Number(row < 100)]);
    const labels = groups.map((_, row) => Number(row < 80));
    const ridge = { linear: { loss: 'squared', l2: 0.5, intercept: false, epochs: 60 } };
    const { model } = await trainOnRows(ridge, denseBatch(groups, labels), options);
    // Without an intercept the minimum is at mean(xy) / (mean(x²) + l2).
    expect(model.apply(denseBatch([[1]]))[0].values[0]).toBeCloseTo(0.2 / (0.25 + 0.5), 1);
  });
});

it('saves a large model in shards that give the scores of training, and misses a lost one', async () => {
  const random = new Random(2);
  const [count, width] = [240, 50];
  const features = {
    kind: 'sparse',
    dimension: HIGHEST_FEATURE,
    offsets: Uint32Array.from({ length: count + 1 }, (_, row) => row * width),
    indices: Uint32Array.from({ length: count * width }, (_, entry) => entry * 170_003),
    values: Float32Array.from({ length: count * width }, () => 0.5 + random.next()),
  };
  const labels = Array.from({ length: count }, (_, row) => String(row % 48));
  const rows = { count, positions: Float64Array.from(labels.keys()), features, labels };
  const options = { ranks: 2, parameterServer: true, validation: rows };
  const { files, model, metrics } = await trainOnRows({ linear: { epochs: 2 } }, rows, options);

  expect(Object.keys(files).filter((name) => name.startsWith('weights-'))).toHaveLength(2);
  expect(model.describe().weightedFeatures).toBe(count * width);
  const [predictions, probabilities] = model.apply(rows);
  expect([...predictions.values]).toEqual(labels.map(Number));
  const losses = labels.map((label, row) => -Math.log(probabilities.values[row * 48 + Number(label)]));
  expect(losses.reduce((sum, loss) => sum + loss) / count).toBeCloseTo(metrics.logLoss, 5);
  expect(metrics.trainingLoss).toBeCloseTo(metrics.logLoss, 4);
  expect(() => linear.load({ ...files, 'weights-00001.safetensors': undefined })).toThrow(
    /00001.* is missing/,
  );
});

it('refuses a run that diverges', async () => {
  const rows = denseBatch([[1e20], [3e20], [-2e20]], [1, 2, 4]);
  const spec = { linear: { loss: 'squared', scale: 'none', stepSize: 1e10, epochs: 2 } };
  await expect(trainOnRows(spec, rows, { parameterServer: true })).rejects.toThrow(/Training diverged/);
});

it('trains over 2³¹ features, which memory alone refuses, and a CodeJob applies that model and a stored one', async () => {
  const { libsvm, labels } = wideRows(30);
  const root = folderOf({ 'rows.libsvm': libsvm });
  const spec = {
    input: { uri: 'rows.libsvm' },
    algorithm: { linear: { epochs: 5 } },
    output: { uri: 'model' },
  };
  expect(() => linear.check({}, { dimension: HIGHEST_FEATURE })).toThrow(/Set spec.parameterServer/);
  await runSpec(
    root,
    { ...spec, parameterServer: { servers: 1 } },
    { parameterServer: await serversForTest() },
  );

  for (const [output, uri] of ['model', join(projectFolder, 'test/fixtures/linear-sparse-v1')].entries()) {
    await runSpec(root, {
      input: spec.input,
      model: { uri },
      output: { uri: `out-${output}`, format: 'jsonl' },
    });
    expect(jsonRowsIn(join(root, `out-${output}`)).map((row) => row.prediction)).toEqual(labels);
  }
});
