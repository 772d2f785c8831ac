import { expect, test } from 'vitest';
import { kubectl } from '../../support/cluster.ts';
import { newArena, trainJob, untilNone } from '../../support/operator-cluster.ts';
import { raceGangs } from '../../support/operator-gangs.ts';

test.concurrent('two native gangs that fit alone but not together both finish', async (context) => {
  const arena = await newArena(context);
  const { statuses, workers, earlierEndedAt, laterPlacedAt } = await raceGangs(arena, { native: {} });
  expect(statuses).toMatchObject([0, 1].map(() => ({ ranks: workers, restarts: 0 })));
  expect(laterPlacedAt).toBeGreaterThanOrEqual(earlierEndedAt);
  await untilNone('PodGroup', () =>
    arena.items({ apiVersion: 'scheduling.k8s.io/v1beta1', plural: 'podgroups' }),
  );
});

const minResources = {
  type: 'object',
  additionalProperties: {
    'x-kubernetes-int-or-string': true,
    pattern: String.raw`^\d+(\.\d*)?([KMGTPE]i|[numkMGTPE])?$`,
  },
};
const name = { type: 'string', maxLength: 253 };

/**
 * These schedulers do not run in the tests. Their APIs are stood in for by the fields of their published CRDs that
 * Covey sets, and the API server refuses any other.
 */
const SCHEDULERS = [
  {
    // volcano-sh/volcano, config/crd/volcano/bases/scheduling.volcano.sh_podgroups.yaml
    scheduling: { volcano: { queue: 'night' } },
    apiVersion: 'scheduling.volcano.sh/v1beta1',
    fields: {
      minMember: { type: 'integer', minimum: 0 },
      minResources,
      queue: name,
      priorityClassName: name,
    },
    spec: { queue: 'night' },
    pod: (group) => ({
      metadata: { annotations: { 'scheduling.k8s.io/group-name': group } },
      spec: { schedulerName: 'volcano' },
    }),
  },
  {
    // kubernetes-sigs/scheduler-plugins, config/crd/bases/scheduling.x-k8s.io_podgroups.yaml
    scheduling: { coscheduling: {} },
    apiVersion: 'scheduling.x-k8s.io/v1alpha1',
    fields: { minMember: { type: 'integer', minimum: 1 }, minResources },
    spec: {},
    pod: (group) => ({
      metadata: { labels: { 'scheduling.x-k8s.io/pod-group': group } },
      spec: { schedulerName: 'scheduler-plugins-scheduler' },
    }),
  },
];

function podGroupCrd({ apiVersion, fields }) {
  const [group, version] = apiVersion.split('/');
  const schema = {
    openAPIV3Schema: { type: 'object', properties: { spec: { type: 'object', properties: fields } } },
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `podgroups.${group}` },
    spec: {
      group,
      scope: 'Namespaced',
      names: { kind: 'PodGroup', plural: 'podgroups' },
      versions: [{ name: version, served: true, storage: true, schema }],
    },
  };
}

test.concurrent.for(SCHEDULERS)(
  'a gang waits for $apiVersion, reserves its place, and frees it when suspended or finished',
  async (scheduler, context) => {
    const arena = await newArena(context);
    const { scheduling, apiVersion } = scheduler;
    const job = await arena.start(
      trainJob('job', { scheduling, workers: 2, resources: { requests: { memory: '1.5Gi' } } }),
    );
    expect((await job.reaches({ reason: 'SchedulerMissing' })).message).toContain(apiVersion);

    const crd = podGroupCrd(scheduler);
    await kubectl(['create', '--filename=-'], { input: JSON.stringify(crd) });
    context.onTestFinished(() => kubectl(['delete', 'crd', crd.metadata.name]));
    const podGroups = () => arena.items({ apiVersion, plural: 'podgroups' });
    await job.reaches({ phase: 'Starting' });
    const [group] = await podGroups();
    expect(group.spec).toEqual({ minMember: 2, minResources: { memory: '3Gi' }, ...scheduler.spec });
    expect((await job.batchJobs())[0].spec.template).toMatchObject(scheduler.pod(group.metadata.name));

    await job.edit({ suspend: true });
    await untilNone('PodGroup', podGroups);
    await job.edit({ suspend: false });
    await expect.poll(podGroups, { timeout: 60_000 }).toHaveLength(1);
    await job.edit({ activeDeadlineSeconds: 1 });
    await untilNone('PodGroup', podGroups);
  },
);
