/** What has become of one server pod. */
import { EXIT_CODES } from '../../src/api/worker-protocol.ts';
import type { Cause } from '../decide/observation.ts';
import { reportIn } from '../decide/pod-fate.ts';
import { ANNOTATIONS, SERVER_CONTAINER } from '../names.ts';
import { conditionOf, type ContainerStatus, type Pod, type Termination } from '../objects.ts';

/** Of the template that a pod was made from. */
export function hashOf(
  pod: { metadata: { annotations?: Record<string, string> } } | undefined,
): string | undefined {
  return pod?.metadata.annotations?.[ANNOTATIONS.template];
}

export function indexOf(pod: Pod): number {
  return Number(pod.metadata.name.split('-').at(-1));
}

export function isRunning(pod: Pod): boolean {
  return containerOf(pod)?.state?.running !== undefined;
}

export function isReady(pod: Pod): boolean {
  return !pod.metadata.deletionTimestamp && conditionOf(pod, 'Ready') !== undefined;
}

function containerOf(pod: Pod): ContainerStatus | undefined {
  return pod.status.containerStatuses?.find(({ name }) => name === SERVER_CONTAINER);
}

function lastExitOf(pod: Pod): Termination | undefined {
  const { state, lastState } = containerOf(pod) ?? {};
  return state?.terminated ?? lastState?.terminated;
}

/** A server that has exited over a setting keeps this state between its restarts, until one is ready. */
export function refusalToServe(pod: Pod): Cause | undefined {
  const end = lastExitOf(pod);
  const report = end?.exitCode === EXIT_CODES.userError && !isReady(pod) ? reportIn(end) : undefined;
  if (report?.outcome !== 'failed' || pod.metadata.deletionTimestamp) return undefined;
  return { reason: 'InvalidInput', message: report.message };
}

export function crashOf(pod: Pod): Cause | undefined {
  const end = lastExitOf(pod);
  if (!end) return undefined;
  const server = `Server ${pod.metadata.name}`;
  if (end.reason === 'OOMKilled') {
    return {
      reason: 'OutOfMemory',
      message: `${server} ran out of memory. Set spec.resources.limits.memory higher.`,
    };
  }
  const report = reportIn(end);
  const what =
    report?.outcome === 'failed' ? `failed: ${report.message}` : `exited with code ${end.exitCode}.`;
  return { reason: 'ServerCrashed', message: `${server} ${what}` };
}
