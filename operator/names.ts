/** Labels and names of what the operator creates. Users select by these, so they never change. */
import { parameterServerOf } from '../src/api/jobs.ts';
import { MAX_NAME_LENGTH } from '../src/api/references.ts';
import type { ResourceKind } from '../src/kubernetes/paths.ts';
import { sha256 } from '../src/support/hash.ts';
import type { KubernetesObject, StoredJob, StoredResource } from './objects.ts';

export const WORKER_CONTAINER = 'worker';
export const SERVER_CONTAINER = 'server';

export const LABELS = {
  job: 'covey.dev/job',
  cluster: 'covey.dev/cluster',
  kind: 'covey.dev/kind',
  uid: 'covey.dev/uid',
  /** Only on the pods of a pytorch job, whose ranks reach each other on any port. */
  algorithm: 'covey.dev/algorithm',
} as const;

export const ANNOTATIONS = {
  /** On a Kubernetes Job and its pods: which launch of the job they belong to. */
  launch: 'covey.dev/launch',
  /** On a Kubernetes Job: the API version of the PodGroup that shares its name. */
  podGroup: 'covey.dev/pod-group',
  /** On a Kubernetes Job that the operator has wound up. */
  stopped: 'covey.dev/stopped',
  /** On a server's pod: a hash of the template that it was made from. */
  template: 'covey.dev/template',
} as const;

export const COMPLETION_INDEX = 'batch.kubernetes.io/job-completion-index';

export const CHILD_SELECTOR = `app.kubernetes.io/managed-by=covey,${LABELS.uid}`;

const HASH_LENGTH = 7;

export interface JobAddress {
  kind: ResourceKind;
  namespace: string;
  name: string;
}

export function jobKey({ kind, namespace, name }: JobAddress): string {
  return `${kind}/${namespace}/${name}`;
}

export function parseJobKey(key: string): JobAddress {
  const [kind, namespace = '', name = ''] = key.split('/');
  return { kind: kind as ResourceKind, namespace, name };
}

/** The key of the job or the PSCluster that an object works for. */
export function ownerKey({ metadata: { namespace, labels = {} } }: KubernetesObject): string {
  return jobKey({
    kind: labels[LABELS.kind] as ResourceKind,
    namespace,
    name: labels[LABELS.cluster] ?? labels[LABELS.job] ?? '',
  });
}

/** What a resource's pods are, which also names their main container. */
export function roleOf({ kind }: StoredResource): string {
  return kind === 'PSCluster' ? SERVER_CONTAINER : WORKER_CONTAINER;
}

export function childLabels(owner: StoredResource): Record<string, string> {
  return {
    'app.kubernetes.io/name': 'covey',
    'app.kubernetes.io/component': roleOf(owner),
    'app.kubernetes.io/managed-by': 'covey',
    [owner.kind === 'PSCluster' ? LABELS.cluster : LABELS.job]: owner.metadata.name,
    [LABELS.kind]: owner.kind,
    [LABELS.uid]: owner.metadata.uid,
  };
}

/**
 * The name of a launch's Job, Secret and PodGroup. The uid keeps it apart from a job of the other kind
 * and from a deleted job of the same name.
 */
export function launchName({ metadata }: StoredJob, launch: number): string {
  return `${metadata.name}-${sha256(`${metadata.uid}/${launch}`).slice(0, HASH_LENGTH)}`;
}

/** The PSCluster that a launch uses: the one that its job names, or one of its own. */
export function clusterNameOf(job: StoredJob, launch: number): string | undefined {
  const { cluster, servers } = parameterServerOf(job) ?? {};
  if (!servers) return cluster;
  const name = job.metadata.name.slice(0, MAX_NAME_LENGTH - HASH_LENGTH - 1);
  return launchName({ ...job, metadata: { ...job.metadata, name } }, launch);
}

/** The name of all that a PSCluster becomes. A Service's cannot start with a digit. */
export function serversName(cluster: string): string {
  return /^\d/.test(cluster) ? `ps-${cluster}` : `${cluster}-ps`;
}
