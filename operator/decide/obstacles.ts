/** Why a launch's pods are not starting, from what Kubernetes says of them. */
import { DEFAULT_STORAGE_SECRET } from '../manifests/pod-template.ts';
import { conditionOf, type BatchJob, type Pod, type WarningEvent } from '../objects.ts';
import type { Cause, Observation } from './observation.ts';

/** The kubelet's reasons for a waiting container, and the job's. */
const WAITING_REASONS: Record<string, string> = {
  ErrImagePull: 'ImagePullFailed',
  ImagePullBackOff: 'ImagePullFailed',
  ErrImageNeverPull: 'ImagePullFailed',
  InvalidImageName: 'ImagePullFailed',
  CreateContainerConfigError: 'ContainerConfigInvalid',
  CreateContainerError: 'ContainerConfigInvalid',
  CrashLoopBackOff: 'SidecarCrashing',
};

/** The Events that say what no status does, and the job's reason for each. */
const WARNING_REASONS: Record<string, string> = {
  FailedCreate: 'PodsRefused',
  FailedMount: 'VolumeUnavailable',
  FailedAttachVolume: 'VolumeUnavailable',
  FailedCreatePodSandBox: 'SandboxFailed',
};

export function explainsObstacle({ reason, message = '' }: WarningEvent): boolean {
  // A busy kubelet says this of healthy volumes, which would hide the one that is really missing.
  return Object.hasOwn(WARNING_REASONS, reason) && !/failed to sync \w+ cache/.test(message);
}

export function podObstacle(pod: Pod, observation: Observation): Cause | undefined {
  const unscheduled = conditionOf(pod, 'PodScheduled', 'False');
  if (unscheduled) {
    return { reason: 'Unschedulable', message: `No node takes the worker: ${unscheduled.message}` };
  }
  const { initContainerStatuses = [], containerStatuses = [] } = pod.status;
  for (const { name, state } of [...initContainerStatuses, ...containerStatuses]) {
    const { reason: waitingReason = '', message = waitingReason } = state?.waiting ?? {};
    const reason = WAITING_REASONS[waitingReason];
    if (reason) return containerObstacle(name, { reason, message }, observation);
  }
  return setupObstacle(pod, observation);
}

function setupObstacle(pod: Pod, observation: Observation): Cause | undefined {
  // Volumes and the sandbox come first, so an old warning about them says nothing of a pod past that point.
  if (conditionOf(pod, 'PodReadyToStartContainers')) return undefined;
  const warning = observation.warningAbout(pod.metadata.uid);
  const reason = warning && WARNING_REASONS[warning.reason];
  return reason ? { reason, message: `The worker cannot start: ${warning.message}` } : undefined;
}

function containerObstacle(container: string, cause: Cause, { job }: Observation): Cause {
  const secret = /^secret "(.+)" not found/.exec(cause.message)?.[1];
  if (!secret) return { ...cause, message: `Container ${container} cannot start: ${cause.message}` };
  const isStorage = secret === (job.spec.storage?.secretName ?? DEFAULT_STORAGE_SECRET);
  const remedy = isStorage ? ' Create it with the storage settings, or set spec.storage.secretName.' : '';
  const message = `There is no Secret ${secret} in namespace ${job.metadata.namespace}.${remedy}`;
  return { reason: 'SecretMissing', message };
}

/** Why the Job controller may not create pods: a quota, a security level, a missing service account. */
export function creationObstacle(batchJob: BatchJob, observation: Observation): Cause | undefined {
  const warning = observation.warningAbout(batchJob.metadata.uid);
  if (!warning?.message) return undefined;
  // Each try names another pod, which would make the status change for nothing.
  const detail = warning.message.replace(/^Error creating: (pods "[^"]*" is forbidden: )?/, '');
  const reason = /(exceeded|failed) quota/.test(detail) ? 'QuotaExceeded' : 'PodsRefused';
  return { reason, message: `Kubernetes refuses the worker pods: ${detail}` };
}
