import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderOf, readAll, xvecsBytes } from '../../support/data.ts';
import { filesBelow, jsonRowsIn, queueWithHook, randomFvecs, runSpec } from '../../support/jobs.ts';

const spec = { input: { uri: 'data' }, incremental: true, output: { uri: 'rows', format: 'jsonl' } };

/** Each row is one number, so that a test can tell which row got which id. */
const rowsOf = (...values) => xvecsBytes(values.map((value) => [value]));
const put = (root, name, ...values) => writeFileSync(join(root, 'data', name), rowsOf(...values));

function idsByValue(root) {
  const rows = jsonRowsIn(join(root, 'rows'));
  const ids = Object.fromEntries(rows.map((row) => [row.features[0], Number(row.id)]));
  expect(Object.keys(ids)).toHaveLength(rows.length);
  return ids;
}

it('reads only new and changed files, drops removed ones, and never moves or reuses a number', async () => {
  const root = folderOf({ 'data/m.fvecs': rowsOf(10, 11), 'data/z.fvecs': rowsOf(20, 21) });
  await runSpec(root, spec);
  const untouched = statSync(join(root, 'rows/part-00000.jsonl'));

  put(root, 'a.fvecs', 30);
  expect((await runSpec(root, spec)).metrics).toMatchObject({ rows: 5, newFiles: 1, newRows: 1 });
  expect(idsByValue(root)).toEqual({ 10: 0, 11: 1, 20: 2, 21: 3, 30: 4 });

  put(root, 'z.fvecs', 20, 21, 22);
  rmSync(join(root, 'data/a.fvecs'));
  expect((await runSpec(root, spec)).metrics).toMatchObject({ rows: 5, newFiles: 1, removedFiles: 1 });
  expect(idsByValue(root)).toEqual({ 10: 0, 11: 1, 20: 2, 21: 3, 22: 5 });

  rmSync(join(root, 'data/z.fvecs'));
  expect((await runSpec(root, spec)).metrics).toMatchObject({ rows: 2, newFiles: 0, removedFiles: 1 });
  expect((await runSpec(root, spec)).metrics).toMatchObject({ rows: 2, newFiles: 0, removedFiles: 0 });
  expect(filesBelow(join(root, 'rows'))).toEqual([
    '_SUCCESS',
    '_manifest.json',
    '_report.html',
    'part-00000.jsonl',
  ]);
  expect(statSync(join(root, 'rows/part-00000.jsonl')).mtimeMs).toBe(untouched.mtimeMs);
});

it('adds to the result of a job that was not incremental', async () => {
  const root = folderOf({ 'data/m.fvecs': rowsOf(10, 11), 'data/z.fvecs': rowsOf(20) });
  await runSpec(root, { ...spec, incremental: false });
  put(root, 'a.fvecs', 30);
  await runSpec(root, spec);
  expect(idsByValue(root)).toEqual({ 10: 0, 11: 1, 20: 2, 30: 3 });
});

it.each([undefined, 'a-pod'])(
  'loses and repeats nothing when another run commits first (run id %s)',
  async (runId) => {
    const root = folderOf({ 'data/m.fvecs': rowsOf(10) });
    await runSpec(root, spec);
    put(root, 'n.fvecs', 20);
    const queue = queueWithHook('saving', async () => {
      put(root, 'a.fvecs', 30);
      await runSpec(root, spec);
      put(root, 'b.fvecs', 40);
    });
    expect((await runSpec(root, spec, { queue, runId })).metrics).toMatchObject({ rows: 4, newFiles: 1 });
    expect(idsByValue(root)).toEqual({ 10: 0, 30: 1, 20: 2, 40: 3 });
    expect(filesBelow(join(root, 'rows/_attempts'))).toEqual([]);
  },
);

it('starts over with a new model, given overwrite, and keeps the ids', async () => {
  const root = folderOf({ 'data/m.fvecs': rowsOf(10, 11), 'train.fvecs': randomFvecs(20, 1) });
  const train = (clusters) =>
    runSpec(root, {
      input: { uri: 'train.fvecs' },
      algorithm: { kmeans: { clusters } },
      output: { uri: 'model', overwrite: true },
    });
  const encode = { ...spec, model: { uri: 'model' } };
  const byDistance = () =>
    jsonRowsIn(join(root, 'rows')).toSorted((left, right) => left.distance - right.distance);
  await train(1);
  await runSpec(root, encode);
  put(root, 'a.fvecs', 30);
  await runSpec(root, encode);
  const before = byDistance();

  await train(3);
  await expect(runSpec(root, encode)).rejects.toThrow(/model differs.*overwrite/);
  const { metrics } = await runSpec(root, { ...encode, output: { ...spec.output, overwrite: true } });
  expect(metrics).toMatchObject({ rows: 3, newFiles: 2 });
  expect(byDistance().map((row) => Number(row.id))).toEqual([0, 1, 2]);
  for (const [place, row] of byDistance().entries()) {
    expect(row.distance).toBeLessThan(before[place].distance);
  }
});

it('takes no parts from a full run of the same job that was cut off', async () => {
  const root = folderOf({ 'data/m.fvecs': rowsOf(10) });
  await runSpec(root, spec);
  put(root, 'z.fvecs', 20);
  const full = { ...spec, incremental: false, output: { ...spec.output, overwrite: true } };
  const queue = queueWithHook('saving', () => Promise.reject(new Error('killed')));
  await expect(runSpec(root, full, { queue })).rejects.toThrow('killed');
  await runSpec(root, spec);
  expect(idsByValue(root)).toEqual({ 10: 0, 20: 1 });
});

it('makes a lost part again, given overwrite, with the same ids', async () => {
  const root = folderOf({ 'data/m.fvecs': rowsOf(10), 'data/z.fvecs': rowsOf(20) });
  await runSpec(root, spec);
  rmSync(join(root, 'rows/part-00000.jsonl'));
  put(root, 'a.fvecs', 30);
  await expect(runSpec(root, spec)).rejects.toThrow(/part-00000.jsonl is missing/);
  const { metrics } = await runSpec(root, { ...spec, output: { ...spec.output, overwrite: true } });
  expect(metrics).toMatchObject({ rows: 3, newFiles: 2 });
  expect(idsByValue(root)).toEqual({ 10: 0, 20: 1, 30: 2 });
});

it('keeps the ids of npy parts that were written without them', async () => {
  const root = folderOf({ 'data/m.fvecs': rowsOf(10, 11), 'data/z.fvecs': rowsOf(20) });
  const npy = { ...spec, output: { uri: 'rows', format: 'npy' } };
  await runSpec(root, { ...npy, incremental: false });
  rmSync(join(root, 'data/m.fvecs'));
  put(root, 'a.fvecs', 30);
  await runSpec(root, npy);
  expect((await readAll({ uri: join(root, 'rows') })).ids).toEqual(['3', '2']);
});

it('refuses a file of labels, which would meet the wrong rows', async () => {
  const root = folderOf({ 'data/m.fvecs': rowsOf(10), 'labels.txt': 'ten\n' });
  const input = { uri: 'data', labelsUri: 'labels.txt' };
  await expect(runSpec(root, { ...spec, input })).rejects.toThrow(/labelsUri.*incremental/);
});
