import { expect, test } from 'vitest';
import { waitFor } from '../support/cluster.ts';
import { signalPod, startHeldJobs } from '../support/cluster-faults.ts';

test.each([
  ['a worker', 1],
  ['rank 0', 0],
])('when %s is killed, the other keeps its pod and the result is the same', async (_who, index) => {
  const { each } = await startHeldJobs();
  await each(async (job) => {
    await signalPod(job.firstPods[index], 'SIGKILL');
    await waitFor('the crash to be counted', async () => (await job.status()).restarts === 1);
    await job.expectToFinish({ restarts: 1, crashes: 1, keptPods: [job.firstPods[1 - index]] });
    await job.expectRestartsInReport(1);
  });
});

test('a CodeJob takes more workers and gives them up again while it runs', async () => {
  const { jobs } = await startHeldJobs({ kinds: ['CodeJob'], spec: { workers: 1 } });
  const [job] = jobs;
  await job.patch({ workers: 3 });
  await waitFor('each of three workers to hold a task', () => job.hold.heldFiles().size === 3);
  await waitFor('status to show them', async () => (await job.status()).ranks === 3);
  await job.patch({ workers: 1 });
  await waitFor('two workers to leave', async () => (await job.pods()).length === 1);
  expect((await job.status()).phase).toBe('Running');
  await job.expectToFinish({ restarts: 0, keptPods: job.firstPods });
  await job.expectRestartsInReport(0);
});
