import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { job } from '../../../src/api/jobs.ts';
import { decisiveSettings, fingerprintOf } from '../../../src/jobs/fingerprint.ts';
import { sha256 } from '../../../src/support/hash.ts';
import { folderOf } from '../../support/data.ts';
import { scratchFolder } from '../../support/folders.ts';
import {
  checksumsIn,
  filesBelow,
  jsonRowsIn,
  manifestIn,
  queueWithHook,
  randomFvecs,
  resourceOf,
  runSpec,
} from '../../support/jobs.ts';

const kmeans = { input: { uri: 'data' }, algorithm: { kmeans: { clusters: 4 } }, output: { uri: 'model' } };
const convert = { input: { uri: 'data' }, output: { uri: 'rows', format: 'jsonl' } };
const newRoot = () => folderOf({ 'data/a.fvecs': randomFvecs(50, 4) });

describe('a second run', () => {
  it('completes at once with other workers, spelt-out defaults and a moved root', async () => {
    const root = newRoot();
    const first = await runSpec(root, kmeans);
    const moved = join(scratchFolder(), 'moved');
    renameSync(root, moved);
    const before = readFileSync(join(moved, 'model/_manifest.json'));
    const respelt = { ...kmeans, input: { uri: './data/', sample: 1 }, seed: 0, workers: 3 };
    const second = await runSpec(moved, respelt, { formGang: () => expect.unreachable() });
    expect(second.metrics).toEqual(first.metrics);
    expect(readFileSync(join(moved, 'model/_manifest.json'))).toEqual(before);
  });

  it('is refused with what changed, and replaces the result only with overwrite', async () => {
    const root = newRoot();
    await runSpec(root, kmeans);
    const before = checksumsIn(join(root, 'model'));
    const changed = { ...kmeans, algorithm: { kmeans: { clusters: 5 } } };
    await expect(runSpec(root, changed)).rejects.toThrow(
      /algorithm.kmeans.clusters differs.*spec.output.overwrite/,
    );
    writeFileSync(join(root, 'data/b.fvecs'), randomFvecs(5, 4));
    await expect(runSpec(root, kmeans)).rejects.toThrow(/data\/b.fvecs is new/);
    expect(checksumsIn(join(root, 'model'))).toEqual(before);

    writeFileSync(join(root, 'model/notes.txt'), 'mine');
    await runSpec(root, { ...changed, output: { uri: 'model', overwrite: true } });
    expect(checksumsIn(join(root, 'model'))).not.toEqual(before);
    expect(filesBelow(join(root, 'model'))).toEqual([
      '_manifest.json',
      '_report.html',
      'model.safetensors',
      'notes.txt',
    ]);
  });

  it('does not take its own output for input', async () => {
    const root = newRoot();
    const nested = { ...convert, output: { uri: 'data/rows', format: 'jsonl' } };
    const first = await runSpec(root, nested);
    expect((await runSpec(root, nested)).fingerprint).toBe(first.fingerprint);
    await expect(runSpec(root, { ...convert, output: { uri: 'data/' } })).rejects.toThrow(/holds the input/);
  });
});

it('never replaces a result that was committed while it worked, even with overwrite', async () => {
  const root = newRoot();
  const newer = { ...convert, input: { uri: 'data', sample: 0.5 } };
  const queue = queueWithHook('saving', () => runSpec(root, newer));
  const stale = runSpec(root, { ...convert, output: { ...convert.output, overwrite: true } }, { queue });
  await expect(stale).rejects.toThrow(/Another job committed/);
  expect(manifestIn(join(root, 'rows')).settings.input.sample).toBe(0.5);
  expect(filesBelow(join(root, 'rows'))).toEqual([
    '_SUCCESS',
    '_manifest.json',
    '_report.html',
    'part-00000.jsonl',
  ]);
});

it('gives all workers of a run the files that the first one found', async () => {
  const root = newRoot();
  const crash = queueWithHook('converting', () => Promise.reject(new Error('killed')));
  await expect(runSpec(root, convert, { runId: 'one', queue: crash })).rejects.toThrow('killed');
  writeFileSync(join(root, 'data/late.fvecs'), randomFvecs(7, 4));
  expect((await runSpec(root, convert, { runId: 'one' })).metrics.rows).toBe(50);
  // A worker that starts after the commit agrees too.
  expect((await runSpec(root, convert, { runId: 'one' })).metrics.rows).toBe(50);
  expect(jsonRowsIn(join(root, 'rows'))).toHaveLength(50);
  expect(filesBelow(join(root, 'rows/_attempts'))).toEqual([]);
});

it('fingerprints a job as stored results expect', () => {
  const spec = { ...kmeans, algorithm: { lopq: { pca: {}, subquantizerClusters: 256, iterations: 3 } } };
  const settings = decisiveSettings(job.parse(resourceOf('TrainJob', 'any', spec)), {
    input: { name: 'data' },
  });
  const text =
    '{"inputs":[{"name":"data/a","size":1,"version":"v"}],"settings":{"algorithm":' +
    '{"lopq":{"iterations":3,"pca":{}}},"input":{"uri":"data"},"kind":"TrainJob","seed":0}}';
  expect(fingerprintOf(settings, [{ name: 'data/a', size: 1, version: 'v' }])).toBe(sha256(text));
});

it.each([
  ['model/model.safetensors', kmeans],
  ['rows/part-00000.jsonl', convert],
])('does not call a result up to date once %s is gone', async (path, spec) => {
  const root = newRoot();
  await runSpec(root, spec);
  const content = readFileSync(join(root, path));
  rmSync(join(root, path));
  await expect(runSpec(root, spec)).rejects.toThrow(/is missing.*spec.output.overwrite/);
  await runSpec(root, { ...spec, output: { ...spec.output, overwrite: true } });
  expect(readFileSync(join(root, path))).toEqual(content);
});
