/** The parts of Kubernetes' own objects that the operator reads. The caches hold nothing else. */
import type { Job } from '../src/api/jobs.ts';
import type { PSCluster } from '../src/api/ps-cluster.ts';

export interface OwnerReference {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
  controller?: boolean;
  blockOwnerDeletion?: boolean;
}

export interface Metadata {
  name: string;
  namespace: string;
  uid: string;
  resourceVersion: string;
  generation?: number;
  creationTimestamp?: string;
  /** For a pod, the end of its grace period. */
  deletionTimestamp?: string;
  deletionGracePeriodSeconds?: number;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
  ownerReferences?: OwnerReference[];
}

export interface KubernetesObject {
  metadata: Metadata;
}

/** A TrainJob or CodeJob as the API server holds it. */
export type StoredJob = Job & { metadata: Metadata & { generation: number } };

export type StoredCluster = PSCluster & { metadata: Metadata & { generation: number } };

export type StoredResource = StoredJob | StoredCluster;

export interface ObjectCondition {
  type: string;
  status: string;
  reason?: string;
  message?: string;
}

export interface BatchJob extends KubernetesObject {
  spec: { suspend?: boolean; parallelism?: number };
  status?: { conditions?: ObjectCondition[] };
}

export interface StatefulSet extends KubernetesObject {
  spec: { replicas: number; template: { metadata: { annotations?: Record<string, string> } } };
  status?: { observedGeneration?: number };
}

export interface Termination {
  exitCode: number;
  reason?: string;
  message?: string;
}

export interface ContainerStatus {
  name: string;
  state?: { waiting?: { reason?: string; message?: string }; running?: object; terminated?: Termination };
  lastState?: { terminated?: Termination };
}

export interface Pod extends KubernetesObject {
  status: {
    phase?: string;
    reason?: string;
    message?: string;
    conditions?: ObjectCondition[];
    initContainerStatuses?: ContainerStatus[];
    containerStatuses?: ContainerStatus[];
  };
}

export interface WarningEvent extends KubernetesObject {
  involvedObject: { kind: string; name: string; uid: string };
  reason: string;
  message?: string;
  lastTimestamp?: string;
}

export function keyOf({ namespace, name }: { namespace: string; name: string }): string {
  return `${namespace}/${name}`;
}

export function conditionOf(
  object: BatchJob | Pod,
  type: string,
  status = 'True',
): ObjectCondition | undefined {
  return object.status?.conditions?.find((each) => each.type === type && each.status === status);
}

export function controllerOf({ metadata }: KubernetesObject): OwnerReference | undefined {
  return metadata.ownerReferences?.find((owner) => owner.controller);
}
