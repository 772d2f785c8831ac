import { expect, test } from 'vitest';
import { waitFor } from '../support/cluster.ts';
import { hostAddress, indexOf, signalPod } from '../support/cluster-faults.ts';
import { newNamespace, storageSecret } from '../support/cluster-namespace.ts';
import { resourceOf } from '../support/jobs.ts';
import { expectTrained, holdTraining, neuralJob, ROWS_FILE } from '../support/neural-faults.ts';
import { startS3Proxy } from '../support/s3-proxy.ts';

async function expectToSurviveKill(namespace, proxy, mode) {
  const hold = holdTraining(proxy, mode);
  await namespace.apply(
    resourceOf('TrainJob', mode, { ...neuralJob(mode), storage: { secretName: 'proxied' } }),
  );
  await waitFor(`${mode} to be held`, hold.isReached);
  await namespace.waitForPhase(`cvt/${mode}`, 'Running');

  const pods = await namespace.list('pods', `covey.dev/job=${mode},batch.kubernetes.io/job-name`);
  const [survivor, victim] = pods.toSorted((left, right) => indexOf(left) - indexOf(right));
  await signalPod(victim, 'SIGKILL');
  await waitFor(
    `the loss in ${mode}`,
    async () => (await namespace.get(`cvt/${mode}`)).status.restarts === 1,
  );
  hold.release();

  const { status } = await namespace.waitForPhase(`cvt/${mode}`, 'Complete');
  expect(status).toMatchObject({ ranks: 2, restarts: 1 });
  await expectTrained(namespace.storage, mode, await namespace.kubectl(['logs', survivor.metadata.name]));
}

test('both modes of neural train on two pods and survive a killed worker, sync with the same bytes', async () => {
  const namespace = await newNamespace('neural');
  const proxy = await startS3Proxy(namespace.storage.env.AWS_ENDPOINT_URL, { host: hostAddress() });
  await namespace.apply(storageSecret('proxied', { ...namespace.settings, AWS_ENDPOINT_URL: proxy.url }));
  await namespace.storage.write(...ROWS_FILE);
  await Promise.all(['sync', 'hogwild'].map((mode) => expectToSurviveKill(namespace, proxy, mode)));
});
