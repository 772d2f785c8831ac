import { expect, test } from 'vitest';
import { system } from '../support/cluster.ts';

test('the chart comes up in a namespace that enforces the restricted level', async () => {
  const deployments = await system.list('deployments');
  const ready = deployments.map(({ metadata, status }) => [metadata.name, status.readyReplicas]);
  expect(Object.fromEntries(ready)).toEqual({ 'covey-operator': 1, 'covey-redis': 1, 'covey-s3': 1 });
});
