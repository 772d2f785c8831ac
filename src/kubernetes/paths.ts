import type { Job } from '../api/jobs.ts';
import { API_VERSION } from '../api/resource.ts';

export type JobKind = Job['kind'];

export type ResourceKind = JobKind | 'PSCluster';

export const PLURALS: Record<ResourceKind, string> = {
  TrainJob: 'trainjobs',
  CodeJob: 'codejobs',
  PSCluster: 'psclusters',
};

export interface ResourceType {
  apiVersion: string;
  plural: string;
}

export const PODS: ResourceType = { apiVersion: 'v1', plural: 'pods' };
export const SECRETS: ResourceType = { apiVersion: 'v1', plural: 'secrets' };
export const BATCH_JOBS: ResourceType = { apiVersion: 'batch/v1', plural: 'jobs' };
export const STATEFUL_SETS: ResourceType = { apiVersion: 'apps/v1', plural: 'statefulsets' };
export const PS_CLUSTERS = jobType('PSCluster');

export function jobType(kind: ResourceKind): ResourceType {
  return { apiVersion: API_VERSION, plural: PLURALS[kind] };
}

export function apiPath(apiVersion: string): string {
  return apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
}

/** The path of one object, of a namespace's collection, or with no namespace of the whole cluster's. */
export function pathOf(type: ResourceType, namespace: string | undefined, name?: string): string {
  const scope = namespace === undefined ? [] : ['namespaces', namespace];
  const segments = [...scope, type.plural, ...(name === undefined ? [] : [name])];
  return [apiPath(type.apiVersion), ...segments.map(encodeURIComponent)].join('/');
}
