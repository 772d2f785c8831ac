import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readSafetensors } from '../../../src/algorithms/safetensors.ts';
import { folderOf, readAll } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';
import { filesBelow, jsonRowsIn, randomRows, runSpec } from '../../support/jobs.ts';
import { denseBatch, trainOnRows } from '../../support/row-training.ts';

const tensorsOf = ({ files }) => readSafetensors(files['model.safetensors'], 'model').tensors;

/** Three classes by the first feature, which is huge. The second is tiny noise. Sorted by class. */
const points = randomRows(300, 2)
  .map(([wide, narrow]) => [1e6 + wide * 9e4, narrow * 1e-6])
  .toSorted((left, right) => left[0] - right[0]);
const classOf = (labels) => points.map(([wide]) => labels[Math.floor(((wide - 1e6) / 9e4) * labels.length)]);

describe.each([1, 3])('on %i ranks', (ranks) => {
  it('finds the plane that made the labels, from features and labels of any size', async () => {
    const rows = denseBatch(
      points,
      points.map(([wide, narrow]) => 5e8 + 3 * Math.fround(wide) - 2e10 * narrow),
    );
    const trained = await trainOnRows({ linear: { loss: 'squared', epochs: 50 } }, rows, {
      ranks,
      validation: rows,
    });
    const { weight, bias } = tensorsOf(trained);
    expect([weight.values[0] / 3, weight.values[1] / -2e10, bias.values[0] / 5e8]).toEqual(
      Array(3).fill(expect.closeTo(1, 3)),
    );
    expect(trained.metrics.rmse).toBeLessThan(10);
  });

  it('fits the shares of a class, and with l2 the ridge solution', async () => {
    const groups = [...Array(400).keys()].map((row) => [Number(row % 4 === 0)]);
    const labels = groups.map(([isRare], row) => Number(row % 40 < (isRare ? 32 : 8)));
    const logistic = await trainOnRows({ linear: { epochs: 200 } }, denseBatch(groups, labels), { ranks });
    const [, probabilities] = logistic.model.apply(denseBatch([[0], [1]]));
    expect([...probabilities.values]).toEqual([0.8, 0.2, 0.2, 0.8].map((share) => expect.closeTo(share, 2)));

    // Without an intercept the minimum is at mean(xy) / (mean(x²) + l2).
    const ridge = { linear: { loss: 'squared', l2: 0.5, intercept: false, epochs: 200 } };
    const { weight } = tensorsOf(await trainOnRows(ridge, denseBatch(groups, labels), { ranks }));
    expect(weight.values[0]).toBeCloseTo(0.2 / (0.25 + 0.5), 2);
  });

  it.each([
    ['logistic', ['b', 'c', 'a']],
    ['logistic', ['+1', '-1']],
    ['hinge', ['yes', 'no']],
  ])('separates sorted, unscaled rows with %s loss into %j', async (loss, labels) => {
    const rows = denseBatch(points, classOf(labels));
    const { model, metrics } = await trainOnRows({ linear: { loss, epochs: 100 } }, rows, {
      ranks,
      validation: rows,
    });
    const hits = model.apply(rows)[0].values.filter((label, row) => label === rows.labels[row]).length;
    expect(hits).toBeGreaterThan(290);
    expect(metrics.accuracy).toBe(hits / 300);
  });
});

it('resumes from a checkpoint with the same bytes, and bears more ranks than rows', async () => {
  const rows = denseBatch([[1], [2], [8], [9]], [10, 10, 9, 9]);
  const options = { ranks: 5, saves: [] };
  const first = await trainOnRows({ linear: { epochs: 30 } }, rows, options);
  expect(options.saves).toHaveLength(5);
  expect((await trainOnRows({ linear: { epochs: 30 } }, rows, options)).files).toEqual(first.files);
  expect(JSON.parse(first.files['labels.json'])).toEqual(['9', '10']);
  expect(first.model.apply(rows)[0].values).toEqual(Int32Array.of(10, 10, 9, 9));
});

it('matches validation labels by value, counts unknown ones as mistakes, and halves ties in the AUC', async () => {
  const rows = denseBatch([[0], [1]], ['-1', '+1']);
  const validation = denseBatch([[0], [1], [1], [1], [1]], ['-1.0', '-1', '1', '1', 'other']);
  const { metrics, warnings } = await trainOnRows({ linear: {} }, rows, { validation });
  expect(metrics).toMatchObject({ accuracy: 3 / 5, auc: 0.75 });
  expect(warnings).toEqual([expect.stringMatching(/^1 validation rows have a label/)]);
});

it.each([
  [{}, ['a', 'a'], /Every row has the label "a"/],
  [{ loss: 'squared' }, ['1', 'many'], /label of row 1 is "many"/],
  [{ loss: 'squared', stepSize: 1e30 }, ['1', '2'], /diverged.*stepSize/],
])('refuses %j with labels %j', async (linear, labels, message) => {
  await expect(trainOnRows({ linear }, denseBatch([[1], [2]], labels))).rejects.toThrow(message);
});

it("goes from a table to predictions in the user's spelling, in every format that holds text", async () => {
  const lines = points.map(
    (point, row) => `${point.join()},"${classOf(['low, "very"', 'høj'])[row].replaceAll('"', '""')}"`,
  );
  const root = folderOf({
    'rows.csv': `x,z,kind\n${lines.join('\n')}\n`,
    'new.csv': 'z,x\n0,1000001\n0,1089999\n',
  });
  const train = {
    input: { uri: 'rows.csv', label: 'kind' },
    validation: { fraction: 0.2 },
    output: { uri: 'model' },
  };
  await expect(
    runSpec(root, { ...train, algorithm: { linear: {} }, input: { uri: 'rows.csv', features: ['x'] } }),
  ).rejects.toThrow(/needs labels/);
  const { metrics } = await runSpec(root, { ...train, algorithm: { linear: {} } }, { threads: 2 });
  expect(metrics.rows + metrics.validationRows).toBe(300);
  expect(metrics.auc).toBeGreaterThan(0.99);

  const apply = (format) =>
    runSpec(root, { input: { uri: 'new.csv' }, model: { uri: 'model' }, output: { uri: format, format } });
  await Promise.all(['jsonl', 'csv', 'parquet'].map(apply));
  const [low, high] = jsonRowsIn(join(root, 'jsonl'));
  expect([low.prediction, high.prediction]).toEqual(['low, "very"', 'høj']);
  expect(high.probabilities[0]).toBeGreaterThan(0.99);
  for (const format of ['csv', 'parquet']) {
    const { labels } = await readAll({
      uri: join(root, format),
      label: 'prediction',
      features: ['probabilities'],
    });
    expect(labels).toEqual([low.prediction, high.prediction]);
  }
  await expect(apply('npy')).rejects.toThrow(/prediction is text/);
  expect(filesBelow(join(root, 'npy'))).toEqual([]);
});

it("runs the manual's own gradient, which finds the rates of two groups", async () => {
  const source = /```ts\n(.*?)```/s.exec(readFileSync(join(projectFolder, 'docs/linear.md'), 'utf8'))[1];
  const root = folderOf({ 'counts.libsvm': '1 1:1\n3 1:1\n0 2:1\n1 2:1\n'.repeat(200) });
  const spec = {
    input: { uri: 'counts.libsvm' },
    algorithm: { script: { module: { source } } },
    output: { uri: 'model' },
  };
  await runSpec(root, spec, { threads: 2 });
  const rates = JSON.parse(readFileSync(join(root, 'model/weights.json'), 'utf8')).map(Math.exp);
  expect(rates).toEqual([expect.closeTo(2, 1), expect.closeTo(0.5, 1)]);
});

it('warns when the validation file is among the training files', async () => {
  const root = folderOf({ 'data/train.libsvm': '0 1:1\n1 2:1\n', 'data/test.libsvm': '0 1:2\n1 2:2\n' });
  const train = (uri, output) =>
    runSpec(root, {
      input: { uri },
      validation: { uri: 'data/test.libsvm' },
      algorithm: { linear: { epochs: 1 } },
      output: { uri: output },
    });
  expect((await train('data', 'a')).messages).toEqual([
    expect.stringMatching(/test.libsvm are trained on too/),
  ]);
  expect((await train('data/train.libsvm', 'b')).messages).toEqual([]);
});

it('warns when one number, spelt in two ways, makes two classes', async () => {
  const rows = denseBatch([[0], [1], [1]], ['0', '1', '1.0']);
  const { warnings } = await trainOnRows({ linear: { epochs: 1 } }, rows);
  expect(warnings).toEqual([expect.stringMatching(/"1" and "1.0" are two classes/)]);
});
