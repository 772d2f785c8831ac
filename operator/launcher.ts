/** Creates the objects of a launch. Any step may already have been taken, by this operator or an earlier one. */
import { randomBytes } from 'node:crypto';
import { hasStatus, type ApiError, type KubernetesClient } from '../src/kubernetes/client.ts';
import { apiPath, BATCH_JOBS, pathOf, SECRETS } from '../src/kubernetes/paths.ts';
import type { Caches } from './caches.ts';
import type { Refusal } from './decide/observation.ts';
import { assignmentSecret, batchJobManifest } from './manifests/launch.ts';
import { podGroupManifest } from './manifests/pod-group.ts';
import { gangSettings } from './manifests/scheduling.ts';
import { launchName } from './names.ts';
import { controllerOf, type BatchJob, type StoredJob } from './objects.ts';
import { workerAccess } from './redis/access.ts';
import type { JobRedis } from './redis/job-redis.ts';
import type { Settings } from './settings.ts';

export interface LaunchTools {
  client: KubernetesClient;
  caches: Caches;
  redis: JobRedis;
  settings: Settings;
}

export interface Launch {
  job: StoredJob;
  number: number;
  trainJobOutputs: Record<string, string>;
}

/** Gives the cluster's refusal, if it has one. Other failures are thrown. */
export async function createLaunch(tools: LaunchTools, launch: Launch): Promise<Refusal | undefined> {
  const { job, number } = launch;
  const { namespace, uid } = job.metadata;
  const name = launchName(job, number);
  try {
    const known = tools.caches.batchJobs.get(namespace, name);
    const missingScheduler = known ? undefined : await checkScheduler(tools.client, job);
    if (missingScheduler) return missingScheduler;
    const id = { namespace, uid, launch: number };
    await tools.redis.grant(id);
    const batchJob = known ?? (await createBatchJob(tools, launch));
    if (controllerOf(batchJob)?.uid !== uid) {
      return {
        reason: 'NameTaken',
        message: `Job ${name} exists and is not Covey's. Delete it.`,
        final: false,
      };
    }
    const secret = assignmentSecret(job, batchJob, {
      runId: `${uid}-${number}`,
      trainJobOutputs: launch.trainJobOutputs,
      redis: workerAccess(tools.settings.redis, id),
      gangSecret: randomBytes(32).toString('hex'),
    });
    await createUnlessThere(tools.client, pathOf(SECRETS, namespace), secret);
    return undefined;
  } catch (error) {
    if (hasStatus(error, 400, 403, 413, 422)) return refusalFrom(error, 'workers');
    throw error;
  }
}

/** Frees what a gang scheduler holds for a launch. */
export async function removePodGroup(
  client: KubernetesClient,
  apiVersion: string | undefined,
  { namespace, name }: { namespace: string; name: string },
): Promise<void> {
  if (apiVersion) await client.remove(pathOf({ apiVersion, plural: 'podgroups' }, namespace, name));
}

async function checkScheduler(client: KubernetesClient, job: StoredJob): Promise<Refusal | undefined> {
  const { needs } = gangSettings(job, '');
  if (!needs) return undefined;
  const served = await client.get<{ resources: { name: string }[] }>(apiPath(needs.apiVersion));
  if (served?.resources.some(({ name }) => name === needs.plural)) return undefined;
  const message = `The cluster has no ${needs.plural} of ${needs.apiVersion}. ${needs.remedy}, or change spec.scheduling.`;
  return { reason: 'SchedulerMissing', message, final: false };
}

async function createBatchJob(
  { client, caches, settings }: LaunchTools,
  { job, number }: Launch,
): Promise<BatchJob> {
  const { namespace } = job.metadata;
  const name = launchName(job, number);
  // The group comes first: coscheduling would place pods one by one if it found none.
  const podGroup = podGroupManifest(job, number, settings.worker);
  if (podGroup) {
    await createUnlessThere(
      client,
      pathOf({ apiVersion: podGroup.apiVersion, plural: 'podgroups' }, namespace),
      podGroup,
    );
  }
  try {
    const path = pathOf(BATCH_JOBS, namespace);
    const batchJob =
      (await createUnlessThere<BatchJob>(client, path, batchJobManifest(job, number, settings.worker))) ??
      (await client.get<BatchJob>(pathOf(BATCH_JOBS, namespace, name)));
    if (!batchJob) throw new Error(`Job ${name} was deleted as it was being created.`);
    if (controllerOf(batchJob)?.uid === job.metadata.uid) caches.batchJobs.remember(batchJob);
    return batchJob;
  } catch (error) {
    if (hasStatus(error, 400, 403, 422)) {
      await removePodGroup(client, podGroup?.apiVersion, { namespace, name });
    }
    throw error;
  }
}

/** Undefined if an object of that name exists. */
export async function createUnlessThere<Created>(
  client: KubernetesClient,
  path: string,
  body: object,
): Promise<Created | undefined> {
  try {
    // Without Strict, a misspelt field of the template would be dropped in silence.
    return await client.create<Created>(`${path}?fieldValidation=Strict`, body);
  } catch (error) {
    // A quota that many creations update at once also answers 409.
    if (hasStatus(error, 409) && error.message.endsWith('already exists')) return undefined;
    throw error;
  }
}

export function refusalFrom({ status, message }: ApiError, pods: 'workers' | 'servers'): Refusal {
  if (status === 403) {
    const reason = message.includes('quota') ? 'QuotaExceeded' : 'Forbidden';
    return { reason, message: `Kubernetes refuses the ${pods}: ${message}`, final: false };
  }
  return {
    reason: 'InvalidTemplate',
    message: `Kubernetes refuses the ${pods}. Check spec.template and spec.resources: ${message}`,
    final: true,
  };
}
