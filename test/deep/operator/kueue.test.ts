import { beforeAll, expect, test } from 'vitest';
import { kubectl, run, waitFor } from '../../support/cluster.ts';
import { api, newArena, patientWorkers, trainJob, untilNone } from '../../support/operator-cluster.ts';
import { crowdedGang, raceGangs } from '../../support/operator-gangs.ts';

const apiVersion = 'kueue.x-k8s.io/v1beta2';
const scheduling = { kueue: { queue: 'night' } };

beforeAll(async () => {
  if (await api.get(`/apis/${apiVersion}`)) return;
  if (!process.env.COVEY_TEST_CLUSTER) throw new Error('These tests need Kueue on the cluster.');
  await run(process.env.COVEY_TEST_CLUSTER, ['kueue']);
});

/** A namespace whose queue `night` has quota for this much CPU. */
async function arenaWithQueue(context, cpu) {
  const arena = await newArena(context);
  const { name } = arena;
  const resourceGroups = [
    { coveredResources: ['cpu'], flavors: [{ name, resources: [{ name: 'cpu', nominalQuota: cpu }] }] },
  ];
  // Kueue's webhook answers a little after its pod is ready.
  await waitFor('Kueue to take the queues', () =>
    arena.apply(
      { apiVersion, kind: 'ResourceFlavor', metadata: { name } },
      {
        apiVersion,
        kind: 'ClusterQueue',
        metadata: { name },
        spec: { namespaceSelector: {}, resourceGroups },
      },
      { apiVersion, kind: 'LocalQueue', metadata: { name: 'night' }, spec: { clusterQueue: name } },
    ),
  );
  context.onTestFinished(() => kubectl(['delete', 'clusterqueue,resourceflavor', name, '--wait=false']));
  return arena;
}

test('two gangs that fit alone but not together both finish under Kueue', async (context) => {
  const { workers, milliCpus } = await crowdedGang();
  const arena = await arenaWithQueue(context, `${(workers + 1) * milliCpus}m`);
  const { statuses, earlierEndedAt, laterPlacedAt } = await raceGangs(arena, scheduling);
  expect(statuses).toMatchObject([0, 1].map(() => ({ ranks: workers, restarts: 0 })));
  expect(laterPlacedAt).toBeGreaterThanOrEqual(earlierEndedAt);
});

test('a job gives its quota back when it is suspended, fails or is deleted', async (context) => {
  const arena = await arenaWithQueue(context, '100m');
  const spec = { ...patientWorkers(), scheduling, resources: { requests: { cpu: '100m' } } };
  let holder = await arena.start(trainJob('first', spec));
  const releases = [
    (job) => job.edit({ suspend: true }),
    (job) => job.edit({ activeDeadlineSeconds: 1 }),
    (job) => job.remove(),
  ];
  for (const [index, release] of releases.entries()) {
    await holder.reaches({ phase: 'Running' });
    const next = await arena.start(trainJob(`next-${index}`, spec));
    expect((await next.reaches({ reason: 'Queued' })).phase).toBe('Pending');
    await release(holder);
    holder = next;
  }
  await holder.reaches({ phase: 'Running' });
});

test('a job that Kueue takes off its nodes waits in the queue, and spends no backoffLimit', async (context) => {
  const arena = await arenaWithQueue(context, '1');
  const job = await arena.start(trainJob('job', { ...patientWorkers(), scheduling, backoffLimit: 0 }));
  await job.reaches({ phase: 'Running' });
  await arena.patch(`clusterqueue/${arena.name}`, { spec: { stopPolicy: 'HoldAndDrain' } });
  await job.reaches({ reason: 'Queued' });
  await untilNone('pod', job.pods);
  await arena.patch(`clusterqueue/${arena.name}`, { spec: { stopPolicy: 'None' } });
  await job.reaches({ phase: 'Running' });
  expect((await job.finish()).run.crashes).toBe(0);
});
