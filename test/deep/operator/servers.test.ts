import { expect, test } from 'vitest';
import { healthOf } from '../../support/argocd.ts';
import { covey } from '../../support/cli.ts';
import { system, waitFor } from '../../support/cluster.ts';
import { installChart } from '../../support/cluster-install.ts';
import { startCounting, startServers } from '../../support/cluster-servers.ts';
import { newArena, operatorPods, psCluster, untilNone } from '../../support/operator-cluster.ts';

const uids = (pods) => pods.map(({ metadata }) => metadata.uid);

test('counts survive new pods, a single copy, and a kill while the operator is away', async (context) => {
  const arena = await newArena(context);
  const cluster = await startServers(arena, 'shared', { servers: 2 });
  const job = await startCounting(arena, 'shared');
  await waitFor('the adding to begin', async () => (await job.get()).status.progress?.stage === 'adding');

  const before = uids(await cluster.pods());
  await cluster.edit({ resources: { limits: { memory: '1Gi' } } });
  await cluster.ready(2);
  expect(uids(await cluster.pods()).filter((uid) => before.includes(uid))).toEqual([]);

  await cluster.edit({ replicas: 1 });
  await cluster.ready(2);
  await arena.kubectl(['delete', 'pod/shared-ps-0']);
  await cluster.scale(1);
  await cluster.edit({ servers: 2, replicas: null });
  await cluster.ready(2);

  await system.kubectl(['scale', 'deployment/covey-operator', '--replicas=0']);
  try {
    await untilNone('operators', operatorPods);
    await cluster.kill(0);
  } finally {
    await installChart();
  }
  await job.expectExactCounts();
});

test('a mistake shows in the status, and the corrected file mends the cluster', async (context) => {
  const arena = await newArena(context);
  const submit = (spec) =>
    covey(['submit', '-', '--wait', '--namespace', arena.name], {
      input: JSON.stringify(psCluster('lone', spec)),
    });
  const { code, stderr } = await submit({ servers: 2, checkpoint: { uri: '/tmp/checkpoints' } });
  expect({ code, stderr }).toEqual({
    code: 2,
    stderr: expect.stringMatching(/checkpoint.uri.*pod's own disk/),
  });
  expect(await healthOf(await arena.get('cvps/lone'))).toEqual(['Failed', 'Degraded']);

  await arena.patch('cvps/lone', { spec: { checkpoint: null } });
  await arena.kubectl(['wait', 'cvps/lone', '--for=condition=Ready', '--timeout=2m']);
  expect((await submit({ servers: 2 })).stdout).toContain('PSCluster lone is ready');
  await expect(arena.patch('cvps/lone', { spec: { replicas: 3 } })).rejects.toThrow('cannot exceed servers');

  await arena.kubectl(['delete', 'cvps/lone']);
  expect((await submit({ servers: 1 })).code).toBe(0);
});
