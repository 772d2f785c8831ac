/** The objects of one launch: an Indexed Job, and the Secret that tells its workers what to do. */
import type { WorkerAssignment } from '../../src/api/worker-protocol.ts';
import { ANNOTATIONS, childLabels, launchName } from '../names.ts';
import type { BatchJob, StoredJob } from '../objects.ts';
import type { WorkerSettings } from '../settings.ts';
import { durablePaths, ownedBy } from './pod.ts';
import { gangSettings } from './scheduling.ts';
import { ASSIGNMENT_KEY, workerPod } from './worker-pod.ts';

/** The operator counts crashes itself, in the job's status, so the Job controller must never give up. */
const NO_BACKOFF_LIMIT = 2 ** 31 - 1;

export function batchJobManifest(job: StoredJob, launch: number, settings: WorkerSettings): object {
  const name = launchName(job, launch);
  const gang = gangSettings(job, name);
  return {
    apiVersion: 'batch/v1',
    kind: 'Job',
    metadata: {
      name,
      labels: { ...gang.jobLabels, ...childLabels(job) },
      annotations: { [ANNOTATIONS.launch]: String(launch), [ANNOTATIONS.podGroup]: gang.podGroupVersion },
      ownerReferences: ownedBy(job),
    },
    spec: {
      completionMode: 'Indexed',
      completions: job.spec.workers,
      parallelism: job.spec.workers,
      backoffLimit: NO_BACKOFF_LIMIT,
      // Two live pods never share an index, unless the operator has given one up for dead.
      podReplacementPolicy: 'Failed',
      suspend: gang.startsSuspended,
      template: workerPod(job, launch, settings),
    },
  };
}

export function assignmentSecret(
  job: StoredJob,
  batchJob: BatchJob,
  access: Omit<WorkerAssignment, 'job' | 'durablePaths'>,
): object {
  const { apiVersion, kind, metadata } = job;
  // The template may hold secrets of other containers, and means nothing to a worker.
  const spec = { ...job.spec, template: undefined };
  const assignment = {
    job: {
      apiVersion,
      kind,
      metadata: { name: metadata.name, namespace: metadata.namespace, uid: metadata.uid },
      spec,
    },
    durablePaths: durablePaths(job),
    ...access,
  };
  const { name, uid } = batchJob.metadata;
  return {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: {
      name,
      labels: childLabels(job),
      // It goes when the Job goes, so the operator needs no right to read or delete Secrets.
      ownerReferences: [{ apiVersion: 'batch/v1', kind: 'Job', name, uid, controller: true }],
    },
    immutable: true,
    stringData: { [ASSIGNMENT_KEY]: JSON.stringify(assignment) },
  };
}
