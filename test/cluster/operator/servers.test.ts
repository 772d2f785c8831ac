import { expect, test } from 'vitest';
import { PS_CLUSTERS } from '../../../src/kubernetes/paths.ts';
import { healthOf } from '../../support/argocd.ts';
import { waitFor } from '../../support/cluster.ts';
import { scriptJob, startCounting, startServers } from '../../support/cluster-servers.ts';
import { newArena, untilNone } from '../../support/operator-cluster.ts';

test.concurrent('no increment is lost to killed servers, cut connections or scaling', async (context) => {
  const arena = await newArena(context);
  const job = await startCounting(arena, 'shared');
  await job.reaches({ phase: 'Pending', reason: 'PSClusterMissing' });
  const cluster = await startServers(arena, 'shared', { servers: 2 });
  expect(await healthOf(await cluster.get())).toEqual(['InProgress', 'Progressing']);
  await cluster.ready(2);
  await waitFor('the adding to begin', async () => (await job.get()).status.progress?.stage === 'adding');

  await cluster.kill(0);
  await cluster.scale(3);
  await cluster.kill(1);
  const status = await cluster.scale(2);
  expect((await job.expectExactCounts()).cuts).toBeGreaterThan(0);

  expect(status.lastRollbackTime).toBeUndefined();
  await cluster.ready(2);
  expect(await healthOf(await cluster.get())).toEqual(['Current', 'Healthy']);
  const budget = await arena.get('poddisruptionbudget/shared-ps');
  expect(budget.status).toMatchObject({ expectedPods: 2, disruptionsAllowed: 1 });
});

const OPEN = `const table = await ps.matrix('table', { rows: 8, columns: 500, blockColumns: 50, shared: true });
  const values = Float64Array.from({ length: 4000 }, (_, place) => Math.sqrt(place));`;

test.concurrent('with all servers killed at once, the last checkpoint comes back whole', async (context) => {
  const arena = await newArena(context);
  const cluster = await startServers(arena, 'kept', { servers: 2, checkpoint: { uri: 'checkpoints' } });
  const write = `${OPEN} await table.update(values); await ps.checkpoint(); await table.increment(values);`;
  await (await arena.start(scriptJob('write', { cluster: 'kept' }, write))).reaches({ phase: 'Complete' });
  await waitFor('the checkpoint to show', async () => (await cluster.get()).status.lastCheckpointTime);

  // The job's own notes go when it ends, which leaves two copies of the table.
  await cluster.reaches({ matrices: 1, bytes: 2 * 4000 * 8 });

  await cluster.kill(0, 1);
  const read = `${OPEN} const pulled = await table.pull();
    return { metrics: { same: values.filter((value, place) => pulled[place] === value).length } };`;
  const reader = await arena.start(scriptJob('read', { cluster: 'kept' }, read));
  expect((await reader.reaches({ phase: 'Complete' })).metrics.same).toBe(4000);
  expect(await arena.kubectl(['events', '--for=cvps/kept'])).toMatch(/RolledBack.*went back to checkpoint/);
});

test.concurrent("a job's own servers last as long as it runs", async (context) => {
  const arena = await newArena(context);
  const body = `const vector = await ps.vector('own', { dimension: 5, initial: 2 });
    return { metrics: { sum: await vector.sum() }, scores: [{ metric: 'sum', value: await vector.sum() }] };`;
  const job = await arena.start(scriptJob('1st', { servers: 1 }, body));
  await job.reaches({ phase: 'Complete' });
  expect(await arena.kubectl(['get', 'covey'])).toMatch(/1st +Complete +done +100 +sum 10 /);
  await untilNone('PSClusters', () => arena.items(PS_CLUSTERS));
  await untilNone('servers', () => arena.list('pods,services,secrets', 'covey.dev/cluster'));
});
