/** PSClusters on the test cluster, and jobs that use them. */
import { expect } from 'vitest';
import { touchInPod, waitFor } from './cluster.ts';
import { containerOf, signalPod } from './cluster-faults.ts';
import { psCluster, trainJob } from './operator-cluster.ts';

/** A job whose script is `body`, with `ps`, `gang` and `progress` in scope. */
export function scriptJob(name, parameterServer, body, spec = {}) {
  const source = `export default async function ({ parameterServer: ps, gang, progress }) {${body}}`;
  return trainJob(name, { parameterServer, algorithm: { script: { module: { source } } }, ...spec });
}

/** Adds 1 to every entry 10,000 times on each rank, ever more slowly, so that it ends only when told to hurry. */
const COUNT = `
  const { subscribe } = await import('node:diagnostics_channel');
  const { existsSync } = await import('node:fs');
  const { setTimeout: sleep } = await import('node:timers/promises');
  const sockets = new Set();
  subscribe('net.client.socket', ({ socket }) => sockets.add(socket));

  const counts = await ps.vector('counts', { dimension: 64, blockColumns: 16, shared: true });
  const ones = new Float64Array(64).fill(1);
  let cuts = 0;
  for (let left = 10_000; left > 0; left -= 50) {
    const writes = Array.from({ length: 50 }, () => counts.increment(ones));
    await writes[0];
    const isHurried = existsSync('/tmp/hurry');
    for (const socket of left % 250 === 0 && !isHurried ? sockets : []) {
      if (socket.destroyed || socket.remotePort !== 7712) continue;
      socket.resetAndDestroy();
      cuts++;
    }
    await Promise.all(writes);
    progress('adding', 1 - left / 10_000);
    for (let naps = 2e8 / left ** 2; naps > 0 && !existsSync('/tmp/hurry'); naps--) await sleep(100);
  }
  await gang.barrier();
  const entries = await counts.pull();
  return { metrics: { least: Math.min(...entries), most: Math.max(...entries), cuts } };`;

export async function startCounting(arena, cluster) {
  const job = await arena.start(scriptJob('count', { cluster }, COUNT, { workers: 2 }));
  return {
    ...job,
    async expectExactCounts() {
      expect((await job.get()).status.phase).toBe('Running');
      const pods = await job.runningPods();
      await Promise.all(pods.map((pod) => touchInPod(pod, '/tmp/hurry')));
      const status = await job.reaches({ phase: 'Complete' });
      expect(status).toMatchObject({ restarts: 0, metrics: { least: 20_000, most: 20_000 } });
      return status.metrics;
    },
  };
}

export async function startServers(arena, name, spec) {
  const cluster = await arena.start(psCluster(name, spec));
  const ready = (servers) => cluster.reaches({ phase: 'Ready', servers, readyServers: servers });
  return {
    ...cluster,
    ready,
    async scale(servers) {
      await arena.kubectl(['scale', `cvps/${name}`, `--replicas=${servers}`]);
      return ready(servers);
    },
    /** Kills these servers together, and waits until their successors are ready. */
    async kill(...indices) {
      const before = await cluster.pods();
      const victims = before.filter(({ metadata }) =>
        indices.includes(Number(metadata.name.split('-').at(-1))),
      );
      // All are frozen first, so that none outlives another by long enough to act on it.
      for (const signal of victims.length > 1 ? ['SIGSTOP', 'SIGKILL'] : ['SIGKILL']) {
        await Promise.all(victims.map((pod) => signalPod(pod, signal)));
      }
      const dead = new Set(victims.map((pod) => containerOf(pod).containerID));
      await waitFor(`servers ${indices.join()} to be back`, async () =>
        (await cluster.pods())
          .map(containerOf)
          .every(({ containerID, ready: isReady }) => isReady && !dead.has(containerID)),
      );
      return ready(before.length);
    },
  };
}
