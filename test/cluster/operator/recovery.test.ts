import { expect, test } from 'vitest';
import { BATCH_JOBS, pathOf, PODS } from '../../../src/kubernetes/paths.ts';
import { touchInPod, waitFor } from '../../support/cluster.ts';
import {
  api,
  IMAGE,
  newArena,
  patientWorkers,
  shellWorkers,
  template,
  trainJob,
  untilNone,
} from '../../support/operator-cluster.ts';

test.concurrent('an evicted worker is replaced alone, and backoffLimit is not spent', async (context) => {
  const arena = await newArena(context);
  const job = await arena.start(trainJob('job', { ...patientWorkers(), workers: 2, backoffLimit: 0 }));
  await job.reaches({ reason: 'Working' });
  const [victim, survivor] = (await job.pods()).map(({ metadata }) => metadata.name);
  const eviction = { apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name: victim } };
  await api.create(`${pathOf(PODS, arena.name, victim)}/eviction`, eviction);
  expect(await job.reaches({ reason: 'Working', restarts: 1 })).toMatchObject({ run: { crashes: 0 } });
  expect((await job.runningPods()).map(({ metadata }) => metadata.name)).toContain(survivor);
  // The Job controller backs off for each failure that it counts.
  expect((await job.batchJobs())[0].status.failed).toBeUndefined();
});

test.concurrent('crashes stay counted when the Kubernetes Job is deleted', async (context) => {
  const arena = await newArena(context);
  const crashWhenTold = shellWorkers(
    'until [ -e /tmp/crash ]; do sleep 0.3; done; echo "the last words"; exit 3',
  );
  const job = await arena.start(trainJob('job', { ...crashWhenTold, backoffLimit: 1 }));
  async function crash() {
    const pod = await waitFor('a running pod', async () => (await job.runningPods())[0]);
    await touchInPod(pod, '/tmp/crash');
  }
  await crash();
  await job.reaches({ restarts: 1 });
  const { name } = (await job.batchJobs())[0].metadata;
  await api.remove(pathOf(BATCH_JOBS, arena.name, name));
  await waitFor('a new Job', async () =>
    (await job.batchJobs()).some(({ metadata }) => metadata.name !== name),
  );
  await crash();
  const { message } = await job.reaches({ phase: 'Failed', reason: 'BackoffLimitExceeded' });
  expect(message).toContain('exited with code 3: the last words. That is crash 2');
});

test.concurrent(
  'a failed job stops its surviving pods and keeps the failed one for its logs',
  async (context) => {
    const arena = await newArena(context);
    const script = '[ "$JOB_COMPLETION_INDEX" = 0 ] && exec sleep infinity; echo broken; exit 1';
    const job = await arena.start(trainJob('job', { ...shellWorkers(script), workers: 2, backoffLimit: 0 }));
    await job.reaches({ phase: 'Failed' });
    const [kept] = await waitFor('only the failed pod to be left', async () => {
      const pods = await job.pods();
      return pods.length === 1 && pods;
    });
    expect(await arena.kubectl(['logs', kept.metadata.name])).toBe('broken\n');
  },
);

test.concurrent('a pod that can never start uses up backoffLimit', async (context) => {
  const arena = await newArena(context);
  const initContainers = [{ name: 'setup', image: IMAGE, command: ['false'] }];
  const job = await arena.start(trainJob('job', { ...template({}, { initContainers }), backoffLimit: 1 }));
  const { message } = await job.reaches({ reason: 'BackoffLimitExceeded', restarts: 2 });
  expect(message).toContain('init container setup exited with code 1');
});

test.concurrent('a job that cannot start says why, and fails at its start-up deadline', async (context) => {
  const arena = await newArena(context);
  const loader = { configMap: { name: 'absent', key: 'loader.ts' } };
  const cases = [
    [
      'ImagePullFailed',
      template({ image: 'localhost/absent:1', imagePullPolicy: 'Never' }),
      'localhost/absent:1',
    ],
    ['SecretMissing', { storage: { secretName: 'absent' } }, 'There is no Secret absent'],
    ['Unschedulable', { resources: { requests: { cpu: 5000 } } }, 'Insufficient cpu'],
    ['VolumeUnavailable', { input: { uri: 'rows.jsonl', loader } }, 'configmap "absent" not found'],
    ['PodsRefused', template({}, { serviceAccountName: 'absent' }), 'serviceaccount "absent" not found'],
    // Going through the operator gets a pod past nothing that would stop a plain Job's.
    ['PodsRefused', template({}, { hostPID: true }), 'violates PodSecurity'],
  ];
  await Promise.all(
    cases.map(async ([reason, spec, words], index) => {
      const job = await arena.start(trainJob(`job-${index}`, spec));
      expect((await job.reaches({ phase: 'Starting', reason })).message).toContain(words);
      await job.edit({ startupDeadlineSeconds: 1 });
      expect((await job.reaches({ reason: 'StartupDeadlineExceeded' })).message).toContain(words);
      await untilNone('pod', job.pods);
    }),
  );
});

test.concurrent.for(['pods', 'count/jobs.batch', 'secrets'])(
  'a job waits for quota of %s, and then runs',
  async (resource, context) => {
    const arena = await newArena(context);
    await arena.apply({
      apiVersion: 'v1',
      kind: 'ResourceQuota',
      metadata: { name: 'none' },
      spec: { hard: { [resource]: 0 } },
    });
    await waitFor('the quota to hold', async () => (await arena.get('quota/none')).status?.used);
    const job = await arena.start(trainJob('job', shellWorkers('exec sleep infinity')));
    expect((await job.reaches({ reason: 'QuotaExceeded' })).message).toContain('exceeded quota: none');
    await arena.kubectl(['delete', 'quota/none']);
    await job.reaches({ reason: 'ConnectingWorkers' });
  },
);

test.concurrent('a misspelt or invalid template fails at once, naming the field', async (context) => {
  const arena = await newArena(context);
  const misspelt = await arena.start(trainJob('misspelt', template({}, { nodeSelecter: { disk: 'ssd' } })));
  const invalid = await arena.start(
    trainJob('invalid', { resources: { requests: { cpu: 2 }, limits: { cpu: 1 } } }),
  );
  expect((await misspelt.reaches({ reason: 'InvalidTemplate' })).message).toContain('nodeSelecter');
  expect((await invalid.reaches({ reason: 'InvalidTemplate' })).message).toContain('resources.requests');
});
