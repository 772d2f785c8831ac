/** Each fault strikes a TrainJob and a CodeJob in mid-work. The kills are in test/cluster/faults.test.ts. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { kubectl, system, waitFor } from '../../support/cluster.ts';
import { containerOf, signalPod, startHeldJobs } from '../../support/cluster-faults.ts';
import { onNode, spareNode, stableNode, startNode, stopNode } from '../../support/cluster-nodes.ts';

/** With this, a fault that was counted as a crash would fail the job. */
const NO_CRASHES = { spec: { backoffLimit: 0 } };

async function systemPod(component) {
  const [pod] = await system.list('pods', `app.kubernetes.io/component=${component}`);
  return pod;
}

/** Kills a container of the release. Gives a probe of whether its successor is ready. */
async function killSystemPod(component) {
  const before = await systemPod(component);
  await signalPod(before, 'SIGKILL');
  return async () => {
    const container = containerOf(await systemPod(component));
    return container.ready && container.restartCount > containerOf(before).restartCount;
  };
}

/** While an admission webhook such as Kueue's is down with its node, Kubernetes creates no pod for anyone. */
async function moveAddOnsOff(node) {
  try {
    await kubectl(['drain', node, '--ignore-daemonsets', '--delete-emptydir-data', '--timeout=2m']);
    await kubectl([
      'wait',
      'deployments',
      '--all',
      '--all-namespaces',
      '--for=condition=Available',
      '--timeout=2m',
    ]);
  } finally {
    await kubectl(['uncordon', node]);
  }
}

test('a worker that is frozen for a while goes on in the same pod when thawed', async () => {
  const { each } = await startHeldJobs(NO_CRASHES);
  await each(async (job) => {
    const [awake, frozen] = job.firstPods;
    await signalPod(frozen, 'SIGSTOP');
    job.hold.release();
    const signOfLoss = job.kind === 'TrainJob' ? /Worker 1 was lost: it was silent/ : /"stage":"saving"/;
    await waitFor('the other worker to go on without it', async () =>
      signOfLoss.test(await job.logOf(awake)),
    );
    await signalPod(frozen, 'SIGCONT');
    await job.expectToFinish({ restarts: 0, keptPods: job.firstPods });
  });
});

// The kubelet kills the old process within seconds, so worker-processes.test.ts is where one thaws this late.
test('a worker that stays frozen is replaced', async () => {
  const { each } = await startHeldJobs(NO_CRASHES);
  await each(async (job) => {
    const [frozen, awake] = job.firstPods;
    await signalPod(frozen, 'SIGSTOP');
    await job.waitForNewPod();
    await job.expectToFinish({ restarts: 1, keptPods: [awake] });
  });
});

test('workers on a node that loses power are replaced without spending backoffLimit', async () => {
  const node = await spareNode();
  await moveAddOnsOff(node);
  const { jobs, each } = await startHeldJobs(NO_CRASHES);
  const survivorsOf = (job) => job.firstPods.filter((pod) => pod.spec.nodeName !== node);
  expect(jobs.map((job) => survivorsOf(job).length)).toEqual([1, 1]);
  onTestFinished(async () => {
    await startNode(node);
    await kubectl(['wait', `node/${node}`, '--for=condition=Ready', '--timeout=2m']);
  });
  await stopNode(node);
  await each(async (job) => {
    expect((await job.waitForNewPod()).spec.nodeName).not.toBe(node);
    // A first replacement may land on the dead node, before Kubernetes has marked it.
    await job.expectToFinish({ restarts: expect.toBeOneOf([1, 2]), keptPods: survivorsOf(job) });
  });
});

test('when one worker is deleted, the whole gang goes back to the checkpoint with its replacement', async () => {
  const { namespace, each } = await startHeldJobs(NO_CRASHES);
  await each(async (job) => {
    const [deleted, other] = job.firstPods;
    await namespace.kubectl(['delete', 'pod', deleted.metadata.name]);
    const replacement = await job.waitForNewPod();
    await job.expectToFinish({ restarts: 1, keptPods: [other] });
    if (job.kind === 'CodeJob') return;
    for (const pod of [other, replacement]) expect(await job.logOf(pod)).toMatch(/Resuming.*coarse/);
  });
});

test('jobs outlive the operator, and its successor sees them through', async () => {
  const { each } = await startHeldJobs(NO_CRASHES);
  const isBack = await killSystemPod('operator');
  await each((job) => job.expectToFinish({ restarts: 0, keptPods: job.firstPods }));
  await waitFor('the operator to have restarted', isBack);
});

test('when Redis restarts empty, no job is left Running, and a lost worker can still be replaced', async () => {
  const { namespace, each } = await startHeldJobs(NO_CRASHES);
  await waitFor('Redis to have restarted', await killSystemPod('redis'));
  await each(async (job) => {
    const [kept, deleted] = job.firstPods;
    await waitFor('the worker to notice', async () =>
      (await job.logOf(kept)).includes('Redis does not answer'),
    );
    await namespace.kubectl(['delete', 'pod', deleted.metadata.name]);
    await job.waitForNewPod();
    await job.expectToFinish({ restarts: 1, keptPods: [kept] });
  });
});

test('jobs wait for an S3 that is away for 30 s', async () => {
  const { each } = await startHeldJobs(NO_CRASHES);
  await each(async (job) => {
    const outage = job.proxy.outage();
    job.hold.release();
    await sleep(30_000);
    expect(outage.hits.length).toBeGreaterThan(3);
    expect((await job.status()).phase).toBe('Running');
    outage.release();
    await job.expectToFinish({ restarts: 0, keptPods: job.firstPods });
  });
});

test('jobs run on while the API server restarts', async () => {
  const { each } = await startHeldJobs(NO_CRASHES);
  const node = await stableNode();
  const apiServer = async () => (await onNode(node, 'pidof', 'kube-apiserver')).trim();
  const killed = await apiServer();
  await onNode(node, 'kill', '-9', killed);
  await each((job) => job.expectToFinish({ restarts: 0, keptPods: job.firstPods }));
  expect(await apiServer()).not.toBe(killed);
});

test('suspended jobs give up their pods, and resume from saved work with more workers', async () => {
  const { each } = await startHeldJobs(NO_CRASHES);
  await each(async (job) => {
    await job.patch({ suspend: true });
    await job.waitForPhase('Suspended');
    await waitFor('the pods to go', async () => (await job.pods()).length === 0);
    await job.patch({ workers: 3 });
    await job.patch({ suspend: false });
    await job.expectToFinish({ restarts: 0 });
    expect((await job.status()).ranks).toBe(3);
  });
});
