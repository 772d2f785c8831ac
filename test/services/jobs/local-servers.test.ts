import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';
import { resourceOf } from '../../support/jobs.ts';
import {
  EXAMPLE_MANIFESTS,
  exampleFiles,
  expectExampleResults,
  labelledRows,
  runScript,
  scriptSpec,
} from '../../support/parameter-server-jobs.ts';
import { serversForTest } from '../../support/parameter-servers.ts';

const { rows, libsvm } = labelledRows();

describe('covey run', () => {
  it('gives the answers of one process for the examples', async () => {
    const root = folderOf(exampleFiles(libsvm));
    const { code, stderr } = await covey(['run', ...EXAMPLE_MANIFESTS, '--root', root]);
    expect(code, stderr).toBe(0);
    await expectExampleResults((name) => readFileSync(join(root, name), 'utf8'), rows);
  });

  it('lets jobs share a matrix by name, and a checkpoint carries it to the next run', async () => {
    const source = `export default async ({ parameterServer }) => {
      const counts = ['shared', 'own'].map(async (name) => {
        const vector = await parameterServer.vector(name, { dimension: 1, shared: name === 'shared' });
        await vector.increment([1]);
        return [name, await vector.sum()];
      });
      return { metrics: Object.fromEntries(await Promise.all(counts)) };
    }`;
    const root = folderOf({ 'rows.libsvm': libsvm });
    async function countsOf(...names) {
      const jobs = names.map((name) => {
        const fields = { parameterServer: { cluster: 'held' }, output: { uri: name }, threads: 1 };
        return resourceOf('TrainJob', name, scriptSpec(source, fields));
      });
      const items = [...jobs, resourceOf('PSCluster', 'held', { checkpoint: { uri: 'saved' } })];
      const input = JSON.stringify({ kind: 'List', apiVersion: 'v1', items });
      const { stdout } = await covey(['run', '-', '--json', '--root', root], { input });
      return stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).status.metrics);
    }
    expect(await countsOf('first', 'second')).toMatchObject([
      { shared: 1, own: 1 },
      { shared: 2, own: 1 },
    ]);
    expect(await countsOf('third')).toMatchObject([{ shared: 3, own: 1 }]);
  });

  it.each([
    ['run', { parameterServer: { cluster: 'absent' } }, /names PSCluster absent, which is not in the files/],
    ['validate', { algorithm: { pca: {} } }, /remove parameterServer, which only .*linear/],
  ])('%s refuses servers that cannot be used', async (command, fields, message) => {
    const input = JSON.stringify(resourceOf('TrainJob', 'job', scriptSpec('0', fields)));
    expect(await covey([command, '-'], { input })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

it("runs a function from the job's ConfigMap on the servers, and outlives one that throws", async () => {
  const source = `export default async ({ parameterServer }) => {
    const vector = await parameterServer.vector('v', { dimension: 3, initial: 2 });
    await vector.map(() => null.length).catch(() => {});
    await vector.map({ configMap: { name: 'functions', key: 'cube.ts' } });
    return { metrics: { sum: await vector.sum() } };
  }`;
  const readConfigMap = async (_name, key) => ({ 'cube.ts': 'export default (x: number) => x ** 3' })[key];
  const { metrics } = await runScript(source, {
    threads: 1,
    readConfigMap,
    parameterServer: await serversForTest(),
  });
  expect(metrics.sum).toBe(24);
});

it('lets the ranks of a script recover together, and names a handle that is left from before', async () => {
  const source = `export default async ({ parameterServer, tasks, gang, warn }) => {
    const open = () => parameterServer.vector('v', { dimension: 1, initial: 5 });
    const old = await open();
    await gang.barrier();
    if (gang.rank === 0) await parameterServer.checkpoint().then(() => old.increment([100]));
    await parameterServer.recover();
    const vector = await open();
    await tasks.run({ name: 'add', count: 3, work: () => vector.increment([1]) });
    warn('The sum is ' + (await vector.sum()));
    await gang.barrier();
    await old.sum();
  }`;
  const parameterServer = await serversForTest({ checkpoint: { uri: folderOf({}) } });
  const warnings = [];
  const run = runScript(source, { parameterServer, warn: (message) => warnings.push(message) });
  await expect(run).rejects.toThrow(/from before parameterServer.recover/);
  expect(warnings).toEqual(['The sum is 8']);
});

describe('downpour', () => {
  it("runs the manual's script, which finds the plane that made the labels", async () => {
    const page = readFileSync(join(projectFolder, 'docs/parameter-server-jobs.md'), 'utf8');
    const [source] = /^import \{ downpour[^]*?(?=^```)/m.exec(page);
    const lines = rows.map(({ values: [x, y] }) => `${3 * x - y} 1:${x} 2:${y}\n`);
    const { read } = await runScript(source, {
      text: lines.join(''),
      parameterServer: await serversForTest(),
    });
    expect(read('weights.json')).toEqual([3, -1].map((weight) => expect.closeTo(weight, 3)));
  });

  it.each([
    ['gradient: () => null.length', /source, line 3: Cannot read properties of null/],
    ['descent: (model) => void (model.w[0] = NaN)', /descent put NaN or infinity in model\.w/],
    ['model: new Float64Array(1)', /model must be named Float64Arrays/],
  ])('fails the job on %s', async (option, message) => {
    const source = `import { downpour } from 'covey';
      export default (context) => downpour(context, { model: { w: new Float64Array(1) }, gradient: () => 1, descent() {},
        ${option} });`;
    const failure = runScript(source, { threads: 1, parameterServer: await serversForTest() });
    await expect(failure).rejects.toMatchObject({
      name: 'UserError',
      message: expect.stringMatching(message),
    });
  });
});
