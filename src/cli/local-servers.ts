/** The parameter servers of `covey run`. Each cluster has a thread, and starts when the first job needs it. */
import { parameterServerOf, type Job } from '../api/jobs.ts';
import type { PSCluster, PSClusterSpec } from '../api/ps-cluster.ts';
import { RankThread } from '../jobs/threads/rank-threads.ts';
import type { ServerMethods } from '../jobs/threads/server-thread.ts';
import type { Connection } from '../ps/contract.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import { titleOf } from './job-order.ts';
import type { Manifests } from './manifests/read-manifests.ts';

interface Running {
  thread: RankThread<ServerMethods>;
  connection: Promise<Connection>;
}

export class LocalServers {
  readonly #root: string;
  readonly #clusterOfJob = new Map<Job, PSCluster>();
  readonly #running = new Map<PSCluster, Running>();

  /** Refuses a job whose cluster is not among the manifests. */
  constructor({ jobs, clusters }: Manifests, root: string) {
    this.#root = root;
    for (const { job, place } of jobs) {
      const name = parameterServerOf(job)?.cluster;
      if (name === undefined) continue;
      const named = clusters.map((entry) => entry.cluster).filter(({ metadata }) => metadata.name === name);
      const found = named.find(({ metadata }) => metadata.namespace === job.metadata.namespace) ?? named[0];
      if (!found) {
        throw new UserError(
          `${place}: ${titleOf(job)} names PSCluster ${name}, which is not in the files given. ` +
            'Give its file too, or give the job its own with parameterServer: { servers: 1 }.',
        );
      }
      this.#clusterOfJob.set(job, found);
    }
  }

  /** Calls `use` with the servers that the job needs, if any. */
  async serve<Result>(job: Job, use: (connection?: Connection) => Promise<Result>): Promise<Result> {
    const cluster = this.#clusterOfJob.get(job);
    if (cluster) return this.#serveShared(cluster, use);
    const servers = parameterServerOf(job)?.servers;
    if (servers === undefined) return use();
    const own = this.#start({ servers });
    try {
      return await use(await own.connection);
    } finally {
      await stop(own);
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#running.values()].map(stop));
  }

  async #serveShared<Result>(
    cluster: PSCluster,
    use: (connection: Connection) => Promise<Result>,
  ): Promise<Result> {
    const running = this.#running.get(cluster) ?? this.#start(cluster.spec);
    this.#running.set(cluster, running);
    const result = await use(await running.connection);
    // The servers end with this command, and a later one will not repeat a job that is complete.
    if (cluster.spec.checkpoint) await running.thread.call('checkpoint', undefined);
    return result;
  }

  #start(spec: PSClusterSpec): Running {
    const checkpoint = spec.checkpoint && {
      ...spec.checkpoint,
      uri: resolveUri(spec.checkpoint.uri, this.#root),
    };
    const thread = new RankThread<ServerMethods>('threads/server-thread.js', () => {});
    const connection = thread.call('start', { servers: spec.servers, replicas: spec.replicas, checkpoint });
    return { thread, connection };
  }
}

async function stop({ thread }: Running): Promise<void> {
  // A thread that has died has already failed its job, with the cause.
  await thread.call('stop', undefined).catch(() => {});
  await thread.close();
}
