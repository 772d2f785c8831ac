/** The parameter servers that a job waits for. */
import { parameterServerOf } from '../../src/api/jobs.ts';
import { clusterNameOf } from '../names.ts';
import type { StoredCluster } from '../objects.ts';
import type { Action, Observation, Refusal } from './observation.ts';

/** Undefined if the launch needs no servers, or if they serve. */
export function waitForServers(observation: Observation, launch: number): Refusal | undefined {
  const { job } = observation;
  const name = clusterNameOf(job, launch);
  if (!name) return undefined;
  const isOwn = parameterServerOf(job)?.cluster === undefined;
  const cluster = observation.psCluster(name);
  if (!cluster && !isOwn) {
    const message = `There is no PSCluster ${name} in namespace ${job.metadata.namespace}.`;
    return { reason: 'PSClusterMissing', message, final: false };
  }
  if (cluster && serves(cluster)) return undefined;
  const { phase, reason, message = '' } = cluster?.status ?? {};
  if (phase === 'Failed') {
    // Somebody may yet mend a shared cluster.
    return { reason: 'PSClusterFailed', message: `PSCluster ${name} failed: ${message}`, final: isOwn };
  }
  const detail = reason === 'StartingServers' ? '' : message;
  return {
    reason: 'WaitingForServers',
    message: `Waiting for PSCluster ${name} to be ready. ${detail}`.trim(),
    final: false,
  };
}

/** Clients ride out a move or the loss of a server, so neither holds up a job. */
function serves({ metadata, status = {} }: StoredCluster): boolean {
  const { phase = 'Starting', readyServers = 0 } = status;
  return !metadata.deletionTimestamp && phase !== 'Starting' && readyServers > 0;
}

export function createOwnServers(observation: Observation, launch: number): Action[] {
  const { job } = observation;
  const name = parameterServerOf(job)?.servers && clusterNameOf(job, launch);
  return name && !observation.psCluster(name) ? [{ type: 'createServers' }] : [];
}

/** A job's own servers last as long as the launch that they were made for, if there is one. */
export function removeOwnServers(observation: Observation, launch: number | undefined): Action[] {
  const present = launch === undefined ? undefined : clusterNameOf(observation.job, launch);
  return observation.ownClusters
    .filter(({ metadata }) => metadata.name !== present && !metadata.deletionTimestamp)
    .map((cluster) => ({ type: 'deleteServers', cluster }));
}
