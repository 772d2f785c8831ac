import { expect, test } from 'vitest';
import { covey } from '../support/cli.ts';
import { codeJob, newArena, trainJob } from '../support/operator-cluster.ts';

function submit(namespace, manifests, ...options) {
  const input = manifests.map((manifest) => JSON.stringify(manifest)).join('\n---\n');
  return covey(['submit', '-', '--namespace', namespace.name, ...options], { input });
}

const names = async (namespace) => (await namespace.list('covey')).map(({ metadata }) => metadata.name);

test.concurrent('submitting twice makes one job, and a clash of names makes none', async (context) => {
  const namespace = await newArena(context);
  const job = codeJob('convert', { suspend: true });
  expect((await submit(namespace, [job], '--name=monday')).stdout).toContain('CodeJob monday created');
  const again = await submit(namespace, [job], '--name=monday');
  expect(again).toMatchObject({ code: 0, stdout: expect.stringContaining('already exists') });

  const clash = await submit(namespace, [trainJob('fresh'), codeJob('monday', { suspend: true })]);
  expect(clash).toMatchObject({ code: 2, stderr: expect.stringContaining('with other contents') });
  expect(await names(namespace)).toEqual(['monday']);
});

test.concurrent("--wait gives a job's result, with its loader taken from the same file", async (context) => {
  const namespace = await newArena(context);
  const data = { 'load.js': 'export default async function* () { yield { id: "a", features: [1, 2] }; }' };
  const configMap = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'loaders' }, data };
  const input = { uri: 'rows.jsonl', loader: { configMap: { name: 'loaders', key: 'load.js' } } };
  const { code, stdout } = await submit(
    namespace,
    [configMap, codeJob('load', { input })],
    '--wait',
    '--json',
  );
  expect(code).toBe(0);
  expect(JSON.parse(stdout).status).toMatchObject({ phase: 'Complete', metrics: { rows: 1 } });
});

test.concurrent('--wait ends with the main metric, the report and a command to try', async (context) => {
  const { code, stdout, stderr } = await submit(await newArena(context), [trainJob('groups')], '--wait');
  expect({ code, stdout }).toEqual({
    code: 0,
    stdout: expect.stringContaining('TrainJob groups is complete'),
  });
  expect(stderr).toMatch(
    /mean squared error .* than one cluster.*_report\.html\nTry next: .*covey serve s3:/s,
  );
});

test.concurrent("--wait fails with the worker's own message", async (context) => {
  const namespace = await newArena(context);
  const { code, stderr } = await submit(
    namespace,
    [codeJob('lost', { input: { uri: 'absent/' } })],
    '--wait',
  );
  expect(code).toBe(2);
  expect(stderr).toMatch(/error: CodeJob lost failed: .*absent/);
});

test.concurrent('a namespace that does not exist is named', async () => {
  const { code, stderr } = await submit({ name: 'no-such-namespace' }, [codeJob('convert')]);
  expect({ code, stderr }).toEqual({ code: 2, stderr: 'error: namespaces "no-such-namespace" not found\n' });
});
