import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { loadCodes, loadModel, run, UserError } from '../../../src/index.ts';
import { folderOf, xvecsBytes } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';
import { jsonRowsIn, randomRows, resourceOf } from '../../support/jobs.ts';
import { expectClose, onnxFolder, pythonAnswers } from '../../support/onnx.ts';

it('runs a file and an object in order, then encodes and searches as the jobs did', async () => {
  const rows = randomRows(200, 8);
  const input = { uri: 'rows.fvecs' };
  const algorithm = { lopq: { coarseClusters: 2, subquantizerClusters: 32, iterations: 3 } };
  const train = resourceOf('TrainJob', 'train', { input, algorithm, output: { uri: 'model' } });
  const encode = resourceOf('CodeJob', 'encode', {
    input,
    model: { trainJob: 'train' },
    output: { uri: 'codes', format: 'jsonl' },
  });
  const root = folderOf({ 'rows.fvecs': xvecsBytes(rows), 'train.yaml': JSON.stringify(train) });
  const reporting = new Set();
  const onProgress = (_progress, name) => reporting.add(name);

  const results = await run([encode, join(root, 'train.yaml')], {
    root,
    set: ['spec.threads=1'],
    onProgress,
  });
  expect(results).toMatchObject([
    { kind: 'TrainJob', name: 'train', outputUri: join(root, 'model'), metrics: { rows: 200 } },
    { kind: 'CodeJob', name: 'encode' },
  ]);
  expect([...reporting]).toEqual(['train', 'encode']);

  const written = jsonRowsIn(results[1].outputUri);
  const model = await loadModel('model', { root });
  expect(await model.predict(rows)).toEqual(written);
  expect(await model.encode([Float32Array.from(rows[3])])).toEqual([
    [...written[3].coarse, ...written[3].fine],
  ]);
  const codes = await loadCodes('codes', { root });
  expect(await codes.search([rows[3]], { top: 1 })).toMatchObject([[{ id: '3' }]]);
  await expect(codes.search([rows[3]], { top: 0 })).rejects.toThrow('top and quota');
});

it('encodes texts with a pretrained model, and refuses what it cannot do', async () => {
  const { rows, outputs } = pythonAnswers()['tiny-bert'];
  const model = await loadModel({ uri: join(onnxFolder, 'tiny-bert') });
  expect(model.description.input).toEqual({ kind: 'text' });
  expectClose(await model.encode(rows), outputs);
  await expect(model.encode('one text')).rejects.toThrow('Give a list');
  await expect(model.recommend(['a'])).rejects.toBeInstanceOf(UserError);
  await expect(run(resourceOf('CodeJob', 'a', { inptu: {} }))).rejects.toThrow(/manifest 1: .*inptu/);
});

it('loads no package but zod, which a rank has already, when a script imports it', () => {
  const refusePackages = `export function resolve(name, context, next) {
    if (/^(\\.|node:|file:|zod$)/.test(name)) return next(name, context);
    throw new Error(name + ' is loaded by ' + context.parentURL);
  }`;
  const program = `require('node:module').register('data:text/javascript,' + encodeURIComponent(process.argv[1]));
    import('./dist/src/index.js').then(({ run }) => console.log(typeof run));`;
  expect(
    execFileSync(process.execPath, ['-e', program, refusePackages], { cwd: projectFolder }).toString(),
  ).toBe('function\n');
});
