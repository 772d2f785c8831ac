/** What has become of one worker pod. */
import { EXIT_CODES, workerReport, type WorkerReport } from '../../src/api/worker-protocol.ts';
import { WORKER_CONTAINER } from '../names.ts';
import { conditionOf, type ContainerStatus, type Pod, type Termination } from '../objects.ts';
import type { Cause, Pulse } from './observation.ts';

export type Result = Omit<Extract<WorkerReport, { outcome: 'complete' }>, 'outcome'>;

export type PodFate =
  | { is: 'starting' | 'running' }
  | { is: 'complete'; result: Result }
  /** `refused` is bad input, `crashed` spends backoffLimit, and `disrupted` is not the job's doing. */
  | { is: 'refused' | 'crashed' | 'disrupted'; cause: Cause };

/** What the kubelet says of a container that it lost track of, as when its node restarts. */
const LOST_CONTAINER_REASONS = new Set(['ContainerStatusUnknown', 'Unknown']);

const LOG_TAIL_CHARACTERS = 600;

export function workerState(pod: Pod): ContainerStatus['state'] {
  return pod.status.containerStatuses?.find(({ name }) => name === WORKER_CONTAINER)?.state;
}

export function hasEnded({ status }: Pod): boolean {
  return status.phase === 'Succeeded' || status.phase === 'Failed';
}

export function isWorking(pod: Pod): boolean {
  return !hasEnded(pod) && workerState(pod)?.running !== undefined;
}

/** It goes by the worker's container, since an injected sidecar keeps the pod Running for ever. */
export function fateOf(pod: Pod, pulse: Pulse | undefined): PodFate {
  const termination = workerState(pod)?.terminated;
  const report = reportIn(termination);
  if (report?.outcome === 'complete') return { is: 'complete', result: report };
  const disruption = disruptionOf(pod, termination);
  if (disruption) return lost('disrupted', pod, disruption);
  if (termination) return failureOf(pod, termination, report);
  if (hasEnded(pod)) return lost('crashed', pod, `could not run: ${whyNeverRan(pod)}`);
  if (!isWorking(pod)) return { is: 'starting' };
  if (pulse?.state === 'silent') return lost('disrupted', pod, 'sends no heartbeats');
  return { is: 'running' };
}

function lost(is: 'crashed' | 'disrupted', pod: Pod, what: string): PodFate {
  const reason = is === 'crashed' ? 'WorkerCrashed' : 'WorkerLost';
  return { is, cause: { reason, message: `Worker ${pod.metadata.name} ${what.trim().replace(/\.$/, '')}.` } };
}

export function reportIn(termination: Termination | undefined): WorkerReport | undefined {
  try {
    return workerReport.parse(JSON.parse(termination?.message ?? ''));
  } catch {
    return undefined;
  }
}

function disruptionOf(pod: Pod, termination: Termination | undefined): string | undefined {
  const target = conditionOf(pod, 'DisruptionTarget');
  // The condition alone is only an intent, which Kubernetes may take back.
  const isLeaving = pod.metadata.deletionTimestamp ?? termination ?? hasEnded(pod);
  if (target && isLeaving) return `was taken away: ${target.message ?? target.reason}`;
  if (pod.metadata.deletionTimestamp) return 'was deleted';
  // An eviction without that condition is for the pod's own use of disk.
  if (pod.status.reason === 'Evicted') return undefined;
  return LOST_CONTAINER_REASONS.has(termination?.reason ?? '') ? 'was lost with its node' : undefined;
}

function failureOf(pod: Pod, termination: Termination, report: Cause | undefined): PodFate {
  if (report && termination.exitCode === EXIT_CODES.userError) {
    const reason = /^[A-Z][A-Za-z]{0,63}$/.test(report.reason) ? report.reason : 'InvalidInput';
    return { is: 'refused', cause: { reason, message: report.message } };
  }
  if (termination.reason === 'OOMKilled') {
    const message =
      `Worker ${pod.metadata.name} ran out of memory. ` +
      'Raise spec.resources.limits.memory, or spread the rows over more spec.workers.';
    return { is: 'crashed', cause: { reason: 'OutOfMemory', message } };
  }
  if (pod.status.reason === 'Evicted') return lost('crashed', pod, `was evicted: ${pod.status.message}`);
  if (report) return lost('crashed', pod, `failed: ${report.message}`);
  const tail = termination.message?.trim().slice(-LOG_TAIL_CHARACTERS);
  return lost('crashed', pod, `exited with code ${termination.exitCode}${tail ? `: ${tail}` : ''}`);
}

function whyNeverRan({ status }: Pod): string {
  for (const { name, state } of status.initContainerStatuses ?? []) {
    const exitCode = state?.terminated?.exitCode;
    if (exitCode) return `its init container ${name} exited with code ${exitCode}`;
  }
  return status.message ?? status.reason ?? 'Kubernetes gave no reason';
}
