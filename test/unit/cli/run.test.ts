import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { jobStatus } from '../../../src/api/status.ts';
import { covey, startCovey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { jsonRowsIn, randomFvecs, resourceOf } from '../../support/jobs.ts';

const input = { uri: 'data' };
const train = (changes = {}) =>
  resourceOf('TrainJob', 'model', {
    input,
    algorithm: { kmeans: { clusters: 3 } },
    output: { uri: 'model' },
    ...changes,
  });
const code = (changes = {}) =>
  resourceOf('CodeJob', 'codes', {
    input,
    model: { trainJob: 'model' },
    output: { uri: 'codes', format: 'jsonl' },
    ...changes,
  });
const yamlOf = (...resources) => resources.map((resource) => stringify(resource)).join('---\n');
const jsonLines = (text) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
const newRoot = () => folderOf({ 'data/a.fvecs': randomFvecs(40, 4) });

it('runs jobs in dependency order, prints their status, and inspect vouches for the result', async () => {
  const root = newRoot();
  const ran = await covey(['run', '-', '--json', '--workers', '3'], {
    cwd: root,
    input: yamlOf(code(), train()),
  });
  expect(ran.code, ran.stderr).toBe(0);
  const printed = jsonLines(ran.stdout);
  expect(printed.map(({ kind }) => kind)).toEqual(['TrainJob', 'CodeJob']);
  for (const { status } of printed) {
    expect(jobStatus.parse(status)).toMatchObject({
      phase: 'Complete',
      metrics: { rows: 40, seconds: expect.any(Number) },
    });
    expect(status.ranks % 3).toBe(0);
  }
  expect(printed[1].status.outputUri).toBe(join(root, 'codes'));
  expect(jsonRowsIn(join(root, 'codes'))).toHaveLength(40);

  const inspect = () => covey(['inspect', 'codes', '--json'], { env: { COVEY_ROOT: root } });
  expect(JSON.parse((await inspect()).stdout)).toMatchObject({
    kind: 'rows',
    checksums: 'verified',
    model: { algorithm: 'kmeans' },
  });
  appendFileSync(join(root, 'codes/part-00000.jsonl'), '\n');
  expect(await inspect()).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(/part-00000.jsonl is damaged/),
  });
});

it.each([
  [
    'a missing input of a later job',
    [train(), code({ input: { uri: 'nothing' } })],
    /CodeJob codes: .*no input files at .*nothing/,
  ],
  [
    'an unwritable output of a later job',
    [train(), code({ output: { uri: 'data/a.fvecs/codes' } })],
    /CodeJob codes: .*a.fvecs/,
  ],
  ['a TrainJob that is not given', [code()], /names TrainJob model, which is not in the files/],
  ['two jobs with one output', [train(), code({ output: { uri: 'model/' } })], /both write to/],
  ['jobs that wait for each other', [train({ input: { uri: 'codes' } }), code()], /which waits for/],
  ['fewer rows than clusters', [train({ algorithm: { kmeans: { clusters: 41 } } })], /41.*40|40.*41/],
  ['a misspelt field', [train({ sed: 1 })], /standard input:\d+: spec.sed is not a field/],
])('refuses %s before any work, with one message and exit code 2', async (_, resources, message) => {
  const root = newRoot();
  const {
    code: exitCode,
    stdout,
    stderr,
  } = await covey(['run', '-', '--root', root], { input: yamlOf(...resources) });
  expect({ exitCode, stdout }).toEqual({ exitCode: 2, stdout: '' });
  expect(stderr).toMatch(message);
  expect(stderr.trimEnd().split('\n')).toHaveLength(1);
  expect(existsSync(join(root, 'model'))).toBe(false);
});

it('reports a failed job, and those that never ran, in JSON', async () => {
  const manifest = yamlOf(train({ algorithm: { kmeans: { clusters: 41 } } }), code());
  const { stdout } = await covey(['run', '-', '--json'], { cwd: newRoot(), input: manifest });
  expect(jsonLines(stdout).map(({ status }) => status.phase)).toEqual(['Failed', 'Pending']);
});

it('validates without touching data, and exits with 2 for a wrong command line', async () => {
  const valid = await covey(['validate', '-'], { input: yamlOf(train(), code()) });
  expect(valid).toMatchObject({ code: 0, stdout: expect.stringMatching(/CodeJob codes is valid/) });
  expect((await covey(['run', 'no-such.yaml'])).code).toBe(2);
  expect((await covey(['run', '--wrkers', '2'])).code).toBe(2);
});

it('finishes when the reader of its messages has left', async () => {
  const cwd = folderOf({ 'rows.fvecs': randomFvecs(3, 2) });
  const spec = { input: { uri: 'rows.fvecs' }, output: { uri: 'rows', format: 'npy' } };
  const manifest = JSON.stringify(resourceOf('CodeJob', 'copy', spec));
  const { child, finished } = startCovey(['run', '-'], { cwd, input: manifest });
  child.stderr.destroy();
  expect(await finished).toMatchObject({ code: 0, stdout: expect.stringContaining('is complete') });
});
