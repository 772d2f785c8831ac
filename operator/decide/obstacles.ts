/** Why the pods of a job or a PSCluster are not starting, from what Kubernetes says of them. */
import { storageSecretOf } from '../manifests/pod.ts';
import { roleOf } from '../names.ts';
import {
  conditionOf,
  type KubernetesObject,
  type Pod,
  type StoredResource,
  type WarningEvent,
} from '../objects.ts';
import type { Cause, Observation } from './observation.ts';

type Subject = { job: StoredResource } & Pick<Observation, 'warningAbout'>;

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

export function podObstacle(pod: Pod, subject: Subject): Cause | undefined {
  const unscheduled = conditionOf(pod, 'PodScheduled', 'False');
  if (unscheduled) {
    return {
      reason: 'Unschedulable',
      message: `No node takes the ${roleOf(subject.job)}: ${unscheduled.message}`,
    };
  }
  const { initContainerStatuses = [], containerStatuses = [] } = pod.status;
  for (const { name, state } of [...initContainerStatuses, ...containerStatuses]) {
    const { reason: waitingReason = '', message = waitingReason } = state?.waiting ?? {};
    const reason = WAITING_REASONS[waitingReason];
    if (reason) return containerObstacle(name, { reason, message }, subject);
  }
  return setupObstacle(pod, subject);
}

function setupObstacle(pod: Pod, subject: Subject): Cause | undefined {
  // Volumes and the sandbox come first, so an old warning about them says nothing of a pod past that point.
  if (conditionOf(pod, 'PodReadyToStartContainers')) return undefined;
  const warning = subject.warningAbout(pod.metadata.uid);
  const reason = warning && WARNING_REASONS[warning.reason];
  return reason
    ? { reason, message: `The ${roleOf(subject.job)} cannot start: ${warning.message}` }
    : undefined;
}

function containerObstacle(container: string, cause: Cause, { job }: Subject): Cause {
  const secret = /^secret "(.+)" not found/.exec(cause.message)?.[1];
  if (!secret) return { ...cause, message: `Container ${container} cannot start: ${cause.message}` };
  const isStorage = secret === storageSecretOf(job);
  const remedy = isStorage ? ' Create it with the storage settings, or set spec.storage.secretName.' : '';
  const message = `There is no Secret ${secret} in namespace ${job.metadata.namespace}.${remedy}`;
  return { reason: 'SecretMissing', message };
}

/** Why a Job or a StatefulSet may not create pods: a quota, a security level, a missing service account. */
export function creationObstacle(controller: KubernetesObject, subject: Subject): Cause | undefined {
  const warning = subject.warningAbout(controller.metadata.uid);
  if (!warning?.message) return undefined;
  // Each try names another pod, which would make the status change for nothing.
  const detail = warning.message.replace(/^Error creating: (pods "[^"]*" is forbidden: )?/, '');
  const reason = /(exceeded|failed) quota/.test(detail) ? 'QuotaExceeded' : 'PodsRefused';
  return { reason, message: `Kubernetes refuses the ${roleOf(subject.job)} pods: ${detail}` };
}
