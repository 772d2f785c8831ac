import { hasStatus, type KubernetesClient } from '../src/kubernetes/client.ts';
import { jobType, pathOf } from '../src/kubernetes/paths.ts';
import type { StoredResource } from './objects.ts';

/** Fails with 409 if the resource has changed since it was read, so no action follows from a stale view. */
export async function writeStatus<Resource extends StoredResource>(
  client: KubernetesClient,
  { kind, metadata }: Resource,
  status: Resource['status'],
): Promise<Resource> {
  // Strict makes an old CRD refuse the status, where it would otherwise drop the counts that it does not know.
  const path = `${pathOf(jobType(kind), metadata.namespace, metadata.name)}/status?fieldValidation=Strict`;
  const steps = [
    { op: 'replace', path: '/metadata/resourceVersion', value: metadata.resourceVersion },
    { op: 'add', path: '/status', value: status },
  ];
  try {
    return await client.patch<Resource>(path, steps, 'json');
  } catch (error) {
    if (!hasStatus(error, 400, 422) || !error.message.includes('unknown field')) throw error;
    throw new Error(`The CRDs are older than the operator; upgrade them. ${error.message}`);
  }
}
