import { childLabels, launchName } from '../names.ts';
import type { StoredJob } from '../objects.ts';
import type { WorkerSettings } from '../settings.ts';
import { ownedBy, resourcesOf } from './pod.ts';
import { gangSettings } from './scheduling.ts';

/** Undefined for a job whose scheduler takes no PodGroup. */
export function podGroupManifest(
  job: StoredJob,
  launch: number,
  settings: WorkerSettings,
): { apiVersion: string; kind: string; metadata: object; spec: object } | undefined {
  const name = launchName(job, launch);
  const apiVersion = gangSettings(job, name).podGroupVersion;
  if (!apiVersion) return undefined;
  const metadata = { name, labels: childLabels(job), ownerReferences: ownedBy(job) };
  return { apiVersion, kind: 'PodGroup', metadata, spec: podGroupSpec(job, settings) };
}

function podGroupSpec(job: StoredJob, settings: WorkerSettings): object {
  const { workers, scheduling, template } = job.spec;
  const priorityClassName = template?.spec?.priorityClassName;
  if (scheduling?.native) return { schedulingPolicy: { gang: { minCount: workers } }, priorityClassName };
  // A limit with no request is also the request.
  const { requests, limits } = resourcesOf(job, settings);
  const perWorker = Object.entries({ ...limits, ...requests });
  const minResources = Object.fromEntries(perWorker.map(([name, amount]) => [name, times(amount, workers)]));
  const gang = { minMember: workers, minResources };
  return scheduling?.volcano ? { ...gang, queue: scheduling.volcano.queue, priorityClassName } : gang;
}

/** Multiplies a quantity such as 1.5Gi and keeps its unit. The API server refuses what is not a quantity. */
function times(quantity: unknown, factor: number): string {
  return String(quantity).replace(/^\+?[\d.]+/, (amount) =>
    String(Number((Number(amount) * factor).toFixed(9))),
  );
}
