import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderOf } from '../../support/data.ts';
import { checksumsIn, jsonRowsIn, randomFvecs, runSpec } from '../../support/jobs.ts';

const newRoot = () => folderOf({ 'raw.fvecs': randomFvecs(300, 8) });
const input = { uri: 'raw.fvecs' };
const pca = { input, algorithm: { pca: { dimensions: 4 } }, output: { uri: 'pca' } };
const kmeans = { kmeans: { clusters: 5 } };
const lopq = { coarseClusters: 2, subquantizers: 2, subquantizerClusters: 4 };

async function apply(root, model, uri, source = input) {
  await runSpec(root, { input: source, model: { uri: model }, output: { uri, format: 'jsonl' } });
  return jsonRowsIn(join(root, uri));
}

it('carries the models it was trained through, and equals the same steps done one by one', async () => {
  const root = newRoot();
  await runSpec(root, pca);
  await runSpec(root, { input, model: { uri: 'pca' }, output: { uri: 'projected', format: 'npy' } });
  await runSpec(root, { input: { uri: 'projected' }, algorithm: kmeans, output: { uri: 'plain' } });
  const stepByStep = await apply(root, 'plain', 'a', { uri: 'projected' });
  const through = { ...input, through: [{ uri: 'pca' }] };
  expect(await apply(root, 'plain', 'b', through)).toEqual(stepByStep);

  await runSpec(root, { input: through, algorithm: kmeans, output: { uri: 'chained' } });
  await expect(apply(root, 'chained', 'twice', through)).rejects.toThrow(/already carries/);
  rmSync(join(root, 'pca'), { recursive: true });
  expect(await apply(root, 'chained', 'c')).toEqual(stepByStep);
  rmSync(join(root, 'chained'), { recursive: true });
  expect(await apply(root, 'c', 'd')).toEqual(stepByStep);
  expect(new Set(stepByStep.map((row) => row.prediction)).size).toBe(5);
});

it('keeps the pipeline of the model that training starts from', async () => {
  const root = newRoot();
  await runSpec(root, pca);
  await runSpec(root, {
    input: { ...input, through: [{ uri: 'pca' }] },
    algorithm: { lopq },
    output: { uri: 'first' },
  });
  const redo = { ...lopq, steps: ['subquantizers'], from: { uri: 'first' } };
  await runSpec(root, { input, algorithm: { lopq: redo }, output: { uri: 'second' } });
  expect(checksumsIn(join(root, 'second'))).toEqual(checksumsIn(join(root, 'first')));
});

it('applies what was saved beside a model.lopq when only that file is named', async () => {
  const root = newRoot();
  await runSpec(root, { input, algorithm: { lopq: { ...lopq, pca: {} } }, output: { uri: 'model' } });
  expect(await apply(root, 'model/model.lopq', 'by-file')).toEqual(await apply(root, 'model', 'by-folder'));
});

it('refuses rows of another dimension, a model with no vector, and a folder with no model', async () => {
  const root = folderOf({ 'raw.fvecs': randomFvecs(50, 8), 'wide.fvecs': randomFvecs(5, 9) });
  await runSpec(root, { input, algorithm: kmeans, output: { uri: 'model' } });
  await expect(apply(root, 'model', 'a', { uri: 'wide.fvecs' })).rejects.toThrow(
    /wide.fvecs have 9 dimensions.*takes 8/,
  );
  const through = { ...input, through: [{ uri: 'model' }] };
  await expect(runSpec(root, { ...pca, input: through })).rejects.toThrow(/kmeans model gives no vector/);
  await expect(apply(root, 'nowhere', 'a')).rejects.toThrow(/no model at .*nowhere/);
});

it('remembers the columns that it was trained on, not those of the model before it', async () => {
  const root = folderOf({ 'table.csv': 'old,new\n0,0\n10,0\n0,10\n10,10\n' });
  const table = { uri: 'table.csv' };
  await runSpec(root, { ...pca, input: { ...table, features: ['old'] }, algorithm: { pca: {} } });
  await runSpec(root, {
    input: { ...table, features: ['new'], through: [{ uri: 'pca' }] },
    algorithm: { kmeans: { clusters: 2 } },
    output: { uri: 'model' },
  });
  const groups = (await apply(root, 'model', 'rows', table)).map((row) => row.prediction);
  expect(groups.map((group) => group === groups[0])).toEqual([true, true, false, false]);
});

it('remembers what stood for a missing value', async () => {
  const root = folderOf({ 'train.csv': 'size\n2\n-999\n4\n', 'new.csv': 'size\n-999\n5\n' });
  const training = { uri: 'train.csv', nullValues: ['-999'] };
  await runSpec(root, { input: training, algorithm: { kmeans: { clusters: 1 } }, output: { uri: 'model' } });
  expect((await apply(root, 'model', 'rows', { uri: 'new.csv' })).map((row) => row.distance)).toEqual([0, 4]);
});
