/** Labels and names of what the operator creates. Users select by these, so they never change. */
import type { JobKind } from '../src/kubernetes/paths.ts';
import { sha256 } from '../src/support/hash.ts';
import type { KubernetesObject, StoredJob } from './objects.ts';

export const WORKER_CONTAINER = 'worker';

export const LABELS = { job: 'covey.dev/job', kind: 'covey.dev/kind', uid: 'covey.dev/uid' } as const;

export const ANNOTATIONS = {
  /** On a Kubernetes Job and its pods: which launch of the job they belong to. */
  launch: 'covey.dev/launch',
  /** On a Kubernetes Job: the API version of the PodGroup that shares its name. */
  podGroup: 'covey.dev/pod-group',
  /** On a Kubernetes Job that the operator has wound up. */
  stopped: 'covey.dev/stopped',
} as const;

export const COMPLETION_INDEX = 'batch.kubernetes.io/job-completion-index';

export const CHILD_SELECTOR = `app.kubernetes.io/managed-by=covey,${LABELS.uid}`;

export interface JobAddress {
  kind: JobKind;
  namespace: string;
  name: string;
}

export function jobKey({ kind, namespace, name }: JobAddress): string {
  return `${kind}/${namespace}/${name}`;
}

export function parseJobKey(key: string): JobAddress {
  const [kind, namespace = '', name = ''] = key.split('/');
  return { kind: kind as JobKind, namespace, name };
}

/** The key of the job that a pod or a Kubernetes Job works for. */
export function ownerKey({ metadata: { namespace, labels = {} } }: KubernetesObject): string {
  return jobKey({ kind: labels[LABELS.kind] as JobKind, namespace, name: labels[LABELS.job] ?? '' });
}

export function childLabels(job: StoredJob): Record<string, string> {
  return {
    'app.kubernetes.io/name': 'covey',
    'app.kubernetes.io/component': 'worker',
    'app.kubernetes.io/managed-by': 'covey',
    [LABELS.job]: job.metadata.name,
    [LABELS.kind]: job.kind,
    [LABELS.uid]: job.metadata.uid,
  };
}

/**
 * The name of a launch's Job, Secret and PodGroup. The uid keeps it apart from a job of the other kind
 * and from a deleted job of the same name.
 */
export function launchName({ metadata }: StoredJob, launch: number): string {
  return `${metadata.name}-${sha256(`${metadata.uid}/${launch}`).slice(0, 7)}`;
}
