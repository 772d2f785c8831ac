/** Holds a TrainJob and a CodeJob on the cluster in mid-work, so that a fault is sure to strike both. */
import { expect } from 'vitest';
import { waitFor } from './cluster.ts';
import { newNamespace, storageSecret } from './cluster-namespace.ts';
import { onNode } from './cluster-nodes.ts';
import {
  expectRestartsInReport,
  expectUndisturbedResult,
  faultJob,
  holdJob,
  savesBeforeHold,
  uploadInputs,
} from './fault-jobs.ts';
import { startS3Proxy } from './s3-proxy.ts';

const INDEX_LABEL = 'batch.kubernetes.io/job-completion-index';

/** An address of this machine that pods can reach. */
export function hostAddress() {
  if (process.env.COVEY_TEST_HOST_ADDRESS) return process.env.COVEY_TEST_HOST_ADDRESS;
  throw new Error('Pods reach S3 through this test. Set COVEY_TEST_HOST_ADDRESS to its address.');
}

export function containerOf(pod) {
  return pod.status.containerStatuses[0];
}

/** Signals the first process of a pod's container from outside, as the kernel or an operator of the node would. */
export function signalPod(pod, signal) {
  const id = containerOf(pod).containerID.replace('containerd://', '');
  return onNode(pod.spec.nodeName, 'ctr', '--namespace', 'k8s.io', 'tasks', 'kill', '--signal', signal, id);
}

async function startHeldJob(namespace, kind, spec) {
  const name = kind.toLowerCase();
  const resource = `${kind === 'TrainJob' ? 'cvt' : 'cvc'}/${name}`;
  const proxy = await startS3Proxy(namespace.storage.env.AWS_ENDPOINT_URL, { host: hostAddress() });
  const manifest = faultJob(kind, { storage: { secretName: name }, ...spec });
  const hold = holdJob(proxy, kind, manifest.spec.workers);
  await namespace.apply(
    storageSecret(name, { ...namespace.settings, AWS_ENDPOINT_URL: proxy.url }),
    manifest,
  );
  await waitFor(`${resource} to reach its hold`, hold.isReached);
  await namespace.waitForPhase(resource, 'Running');

  const pods = () => namespace.list('pods', `covey.dev/job=${name}`);
  const firstPods = (await pods()).toSorted((left, right) => indexOf(left) - indexOf(right));
  const isNew = (pod) => firstPods.every((first) => first.metadata.uid !== pod.metadata.uid);
  return {
    kind,
    proxy,
    hold,
    pods,
    /** By index, as they were when the job was first held. */
    firstPods,
    status: async () => (await namespace.get(resource)).status,
    expectRestartsInReport: (restarts) => expectRestartsInReport(namespace.storage, kind, restarts),
    patch: (changes) => namespace.patch(resource, { spec: changes }),
    waitForPhase: (phase) => namespace.waitForPhase(resource, phase),
    logOf: (pod) => namespace.kubectl(['logs', pod.metadata.name]),
    waitForNewPod: () =>
      waitFor(`a new pod of ${resource}`, async () =>
        (await pods()).find((pod) => isNew(pod) && pod.status.phase === 'Running'),
      ),
    /** Lets the job go, and checks that it ends as if nothing had happened, with no saved work done again. */
    async expectToFinish({ restarts, crashes = 0, keptPods = [] }) {
      hold.release();
      const { status } = await namespace.waitForPhase(resource, 'Complete');
      expect({ restarts: status.restarts, crashes: status.run.crashes }).toEqual({ restarts, crashes });
      await expectUndisturbedResult(namespace.storage, kind);
      expect(savesBeforeHold(proxy, kind)).toEqual([1, 1]);
      const uids = (await pods()).map((pod) => pod.metadata.uid);
      expect(uids).toEqual(expect.arrayContaining(keptPods.map((pod) => pod.metadata.uid)));
    },
  };
}

export function indexOf(pod) {
  return Number(pod.metadata.labels[INDEX_LABEL]);
}

/** `each(action)` does the same to all the jobs at once. */
export async function startHeldJobs({ kinds = ['TrainJob', 'CodeJob'], spec = {} } = {}) {
  const namespace = await newNamespace('fault');
  await uploadInputs(namespace.storage);
  const jobs = await Promise.all(kinds.map((kind) => startHeldJob(namespace, kind, spec)));
  return { namespace, jobs, each: (action) => Promise.all(jobs.map(action)) };
}
