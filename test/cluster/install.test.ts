import { expect, test } from 'vitest';
import { attempt, system } from '../support/cluster.ts';
import { newNamespace } from '../support/cluster-namespace.ts';

test('the chart comes up in a namespace that enforces the restricted level', async () => {
  const deployments = await system.list('deployments');
  const ready = deployments.map(({ metadata, status }) => [metadata.name, status.readyReplicas]);
  expect(Object.fromEntries(ready)).toEqual({ 'covey-operator': 1, 'covey-redis': 1, 'covey-s3': 1 });
});

test('the image runs as an ordinary user, on native kernels, with no compiler', async () => {
  const inOperator = (...command) => system.kubectl(['exec', 'deploy/covey-operator', '--', ...command]);
  const script = 'console.log((await import("/app/dist/src/kernels/choose-kernels.js")).chooseKernels())';
  expect(await inOperator('node', '--input-type=module', '--eval', script)).toMatch(/^(avx|neon|baseline)/);
  expect(await inOperator('sh', '-c', 'id -u; command -v c++ || echo none')).toBe('1000\nnone\n');
});

test('Redis asks for its password', async () => {
  expect(await system.kubectl(['exec', 'deploy/covey-redis', '--', 'redis-cli', 'ping'])).toContain('NOAUTH');
});

test('the built-in edit role may create jobs but not forge their status, and view may only read', async () => {
  const namespace = await newNamespace('roles');
  for (const role of ['edit', 'view']) {
    await namespace.kubectl(['create', 'rolebinding', role, `--clusterrole=${role}`, `--user=${role}-user`]);
  }
  async function may(role, ...action) {
    const question = ['auth', 'can-i', ...action, `--as=${role}-user`, `--namespace=${namespace.name}`];
    return (await attempt('kubectl', question)).stdout.trim();
  }
  expect(await may('edit', 'create', 'trainjobs.covey.dev')).toBe('yes');
  expect(await may('edit', 'patch', 'trainjobs.covey.dev', '--subresource=status')).toBe('no');
  expect(await may('view', 'list', 'codejobs.covey.dev')).toBe('yes');
  expect(await may('view', 'create', 'codejobs.covey.dev')).toBe('no');
});
