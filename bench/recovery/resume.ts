// Measures the time from a worker's death until its job has saved work that could not be done without a recovery.
//   .ci/cluster --config bench/recovery/vitest.config.ts
import { describe, expect, test } from 'vitest';
import { waitFor } from '../../test/support/cluster.ts';
import { signalPod, startHeldJobs } from '../../test/support/cluster-faults.ts';
import { FILE_COUNT } from '../../test/support/fault-jobs.ts';

const ROUNDS = Number(process.env.COVEY_BENCH_ROUNDS ?? 3);

const DEATHS = {
  killed: (pod) => signalPod(pod, 'SIGKILL'),
  deleted: (pod, namespace) => namespace.kubectl(['delete', 'pod', pod.metadata.name, '--wait=false']),
  silent: (pod) => signalPod(pod, 'SIGSTOP'),
};

/** A TrainJob has saved a checkpoint with the new gang. A CodeJob has redone the dead worker's part. */
function hasResumed({ kind, proxy }) {
  const saved = proxy.requests.filter(({ method }) => method === 'PUT').map(({ path }) => path);
  if (kind === 'TrainJob') return saved.some((path) => path.includes('checkpoint-subquantizers'));
  return new Set(saved.filter((path) => path.includes('receipt-'))).size === FILE_COUNT;
}

describe.each(Object.keys(DEATHS))('a worker that is %s', (death) => {
  test.for(['TrainJob', 'CodeJob'])('in a %s', { repeats: ROUNDS - 1 }, async (kind) => {
    const { namespace, jobs } = await startHeldJobs({ kinds: [kind] });
    const [job] = jobs;
    const start = performance.now();
    await DEATHS[death](job.firstPods[1], namespace);
    // A deleted pod lives on for a moment, and must not finish its work in it.
    if (death === 'deleted') {
      await waitFor('it to stop', async () => !(await isRunning(job, job.firstPods[1])));
    }
    expect(hasResumed(job)).toBe(false);
    job.hold.release();
    await waitFor('work to resume', () => hasResumed(job));
    console.log(`${kind}, ${death}: resumed after ${((performance.now() - start) / 1000).toFixed(1)} s`);
    await job.waitForPhase('Complete');
  });
});

async function isRunning(job, pod) {
  return !(await job.logOf(pod).catch(() => 'Stopping')).includes('Stopping');
}
