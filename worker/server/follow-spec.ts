/** Brings the servers to the size that their PSCluster asks for, and tells the operator how they are. */
import { copiesOf, type PSCluster, type ServersReport } from '../../src/api/ps-cluster.ts';
import type { ClusterStatus, RunningServer } from '../../src/ps/contract.ts';
import { hashJson } from '../../src/support/hash.ts';
import type { ClusterResource } from './resource.ts';

export const FOLLOW_INTERVAL_MS = 500;
const SPEC_AGE_MS = 1000;
/** A growing matrix alone changes the status no more often than this. */
const BYTES_INTERVAL_MS = 5000;
/** A server that is slow for a moment, or a problem that passes by itself, is not worth an Event. */
const PATIENCE_MS = 5000;
const LONGEST_PROBLEM = 2048;

export class SpecFollower {
  readonly #server: RunningServer;
  readonly #resource: ClusterResource;
  readonly #index: number;
  #reportedAt = -Infinity;
  #wellAt = performance.now();

  constructor(server: RunningServer, resource: ClusterResource, index: number) {
    this.#server = server;
    this.#resource = resource;
    this.#index = index;
  }

  /** One server speaks for all: the first that is ready, or else the first of all. */
  async step(): Promise<void> {
    const { ready, isSettled, problem } = this.#server.status();
    if (isSettled && !problem) this.#wellAt = performance.now();
    const [speaker = 0] = ready.toSorted((left, right) => left - right);
    if (speaker !== this.#index) return;
    const cluster = await this.#resource.fetch(SPEC_AGE_MS);
    const size = { servers: cluster.spec.servers, replicas: copiesOf(cluster.spec) };
    const status = this.#server.status();
    await this.#report(cluster, status);
    if (status.servers !== size.servers || status.replicas !== size.replicas) await this.#server.resize(size);
  }

  async #report({ metadata, status: stored }: PSCluster, status: ClusterStatus): Promise<void> {
    const { servers, replicas, members, isSettled, matrices, bytes, lastCheckpoint, lastRollback } = status;
    const isPatient = performance.now() - this.#wellAt < PATIENCE_MS;
    const report: ServersReport = {
      observedGeneration: metadata.generation ?? 0,
      servers,
      replicas,
      members,
      isSettled,
      matrices,
      bytes,
      lastRollback,
      lastCheckpointTime: lastCheckpoint?.time,
      problem: isPatient ? undefined : status.problem?.slice(0, LONGEST_PROBLEM),
    };
    const isTooSoon = performance.now() - this.#reportedAt < BYTES_INTERVAL_MS;
    const canWait = {
      ...(isTooSoon && { bytes, matrices }),
      ...(isPatient && !isSettled && { isSettled, bytes, matrices }),
    };
    if (hashJson({ ...stored?.report, ...canWait }) === hashJson(report)) return;
    await this.#resource.report(report);
    this.#reportedAt = performance.now();
  }
}
