/** These change the release itself, so they run one at a time and put it back. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { kubectl, system, waitFor } from '../../support/cluster.ts';
import { installChart } from '../../support/cluster-install.ts';
import {
  codeJob,
  newArena,
  operatorMetrics,
  operatorPods,
  patientWorkers,
  redisHoldings,
  template,
  trainJob,
  untilNone,
  WRITES,
} from '../../support/operator-cluster.ts';

async function withChart(...settings) {
  onTestFinished(() => installChart());
  await installChart(...settings);
}

test('with only finished, suspended and waiting jobs, the operator writes nothing, not even its lease', async (context) => {
  const arena = await newArena(context);
  const expected = [
    [trainJob('done'), 'Completed'],
    [trainJob('suspended', { suspend: true }), 'Suspended'],
    [codeJob('waiting', { model: { trainJob: 'suspended' } }), 'WaitingForTrainJob'],
    [trainJob('stuck', template({}, { nodeSelector: { no: 'such' } })), 'Unschedulable'],
  ];
  await Promise.all(
    expected.map(async ([manifest, reason]) => (await arena.start(manifest)).reaches({ reason })),
  );
  await waitFor('the lease to lapse', async () => (await operatorMetrics())(/^covey_leader /) === 0);
  const before = await operatorMetrics();
  // Long enough for every watch to be opened again, and for a sweep of Redis.
  await sleep(70_000);
  expect(before(WRITES)).toBeGreaterThan(0);
  expect((await operatorMetrics())(WRITES)).toBe(before(WRITES));
  expect(before(/^covey_jobs\{kind="TrainJob",phase="Suspended"\}/)).toBeGreaterThan(0);
});

test('of two replicas one leads, and the other carries its job on when it is deleted', async (context) => {
  await withChart('operator.replicas=2');
  const arena = await newArena(context);
  const job = await arena.start(trainJob('job', patientWorkers()));
  await job.reaches({ phase: 'Running' });
  const replicas = await operatorPods();
  const leads = await Promise.all(
    replicas.map(async (pod) => (await operatorMetrics(pod))(/^covey_leader /)),
  );
  expect(leads.toSorted((left, right) => left - right)).toEqual([0, 1]);
  await system.kubectl(['delete', 'pod', replicas[leads.indexOf(1)].metadata.name]);
  expect(await job.finish()).toMatchObject({ restarts: 0, run: { launch: 1 } });
});

test('given a list of namespaces, the operator runs their jobs and no others', async (context) => {
  const [first, second, unlisted] = await Promise.all([0, 1, 2].map(() => newArena(context)));
  await withChart(`operator.namespaces={${first.name},${second.name}}`);
  const ignored = await unlisted.start(trainJob('job'));
  await Promise.all(
    [first, second].map(async (arena) => (await arena.start(trainJob('job'))).reaches({ phase: 'Complete' })),
  );
  expect((await ignored.get()).status).toEqual({ observedGeneration: -1 });
});

test('a job is deleted at once while Redis is away, and new jobs wait for it', async (context) => {
  const arena = await newArena(context);
  const doomed = await arena.start(trainJob('doomed', patientWorkers()));
  await doomed.reaches({ phase: 'Running' });
  onTestFinished(() => installChart());
  await system.kubectl(['scale', 'deploy/covey-redis', '--replicas=0']);
  await doomed.reaches({ phase: 'Running', reason: 'RedisUnavailable' });
  await doomed.remove();
  expect(await doomed.get()).toBeUndefined();
  await untilNone('pod', doomed.pods);

  const waiting = await arena.start(trainJob('waiting'));
  await waiting.reaches({ phase: 'Pending', reason: 'RedisUnavailable' });
  await system.kubectl(['scale', 'deploy/covey-redis', '--replicas=1']);
  await waiting.reaches({ phase: 'Complete' });
  expect(await redisHoldings(doomed.uid)).toEqual([]);
});

test('an operator that was away cleans up after deleted jobs, and takes up a launch that it left half made', async (context) => {
  const arena = await newArena(context);
  const doomed = await arena.start(trainJob('doomed', patientWorkers()));
  const gated = await arena.start(
    trainJob('gated', template({}, { schedulingGates: [{ name: 'example.com/hold' }] })),
  );
  await doomed.reaches({ phase: 'Running' });
  const pod = await waitFor('a pod', async () => (await gated.pods())[0]);
  onTestFinished(() => installChart());
  await system.kubectl(['scale', 'deploy/covey-operator', '--replicas=0']);
  await untilNone('operator', () => system.list('pods', 'app.kubernetes.io/component=operator'));

  await doomed.remove();
  // As if the operator had died just after it created the Job.
  await arena.kubectl(['delete', 'secret', `--selector=covey.dev/uid=${gated.uid}`]);
  await arena.kubectl([
    'patch',
    'cvt/gated',
    '--subresource=status',
    '--type=merge',
    '--patch={"status":{"run":{"launched":null}}}',
  ]);
  await arena.patch(`pod/${pod.metadata.name}`, { spec: { schedulingGates: [] } });
  expect(await redisHoldings(doomed.uid)).not.toEqual([]);

  await system.kubectl(['scale', 'deploy/covey-operator', '--replicas=1']);
  expect(await gated.reaches({ phase: 'Complete' })).toMatchObject({ restarts: 0, run: { launch: 1 } });
  await untilNone('Redis key or user', () => redisHoldings(doomed.uid));
});

test('on a CRD that lacks a field of its status, the operator says so and touches no worker', async (context) => {
  const arena = await newArena(context);
  const job = await arena.start(trainJob('job', patientWorkers()));
  await job.reaches({ phase: 'Running' });
  const [pod] = await job.pods();
  onTestFinished(() => installChart());
  const path = '/spec/versions/0/schema/openAPIV3Schema/properties/status/properties/run';
  await kubectl([
    'patch',
    'crd/trainjobs.covey.dev',
    '--type=json',
    '--patch',
    JSON.stringify([{ op: 'remove', path }]),
  ]);
  await waitFor('the old CRD to hold', async () => !(await job.get()).status.run);
  await job.edit({ backoffLimit: 9 });
  await waitFor('the complaint', async () =>
    (await system.kubectl(['logs', 'deploy/covey-operator', '--tail=20'])).includes(
      'The CRDs are older than the operator',
    ),
  );
  expect((await job.runningPods()).map(({ metadata }) => [metadata.uid, metadata.deletionTimestamp])).toEqual(
    [[pod.metadata.uid, undefined]],
  );
});

test('the operator may create Secrets but read none', async () => {
  const as = `--as=system:serviceaccount:${system.name}:covey-operator`;
  const may = (verb) =>
    system.kubectl(['auth', 'can-i', verb, 'secrets', as]).then(
      () => true,
      () => false,
    );
  expect(await Promise.all(['create', 'get', 'list', 'watch', 'patch'].map(may))).toEqual([
    true,
    false,
    false,
    false,
    false,
  ]);
});
