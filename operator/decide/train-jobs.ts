/** The TrainJobs that a job names as its models. */
import { awaitedTrainJobs } from '../../src/api/jobs.ts';
import type { JobStatus } from '../../src/api/status.ts';
import { hashJson } from '../../src/support/hash.ts';
import type { StoredJob } from '../objects.ts';
import type { Cause, Observation } from './observation.ts';

export type Models =
  | { state: 'ready'; outputs: Record<string, string>; hash: string }
  | { state: 'unfinished' | 'missing' | 'failed'; cause: Cause };

/** The reasons of a job that failed through no fault of its own. */
export const TRAIN_JOB_REASONS = {
  missing: 'TrainJobMissing',
  failed: 'TrainJobFailed',
  cycle: 'TrainJobCycle',
};

export function findModels(observation: Observation): Models {
  const { job } = observation;
  if (awaitsItself(observation)) {
    const message = `TrainJob ${job.metadata.name} waits for its own result. Name the earlier model by uri.`;
    return { state: 'failed', cause: { reason: TRAIN_JOB_REASONS.cycle, message } };
  }
  const awaited = awaitedTrainJobs(job).map((name) => ({
    name,
    status: presentStatus(observation.trainJob(name)),
  }));
  const failed = awaited.find(({ status }) => status?.phase === 'Failed');
  if (failed) {
    const message = `TrainJob ${failed.name} failed: ${failed.status?.message}`;
    return { state: 'failed', cause: { reason: TRAIN_JOB_REASONS.failed, message } };
  }
  const missing = awaited.find(({ status }) => !status);
  if (missing) {
    const message = `There is no TrainJob ${missing.name} in namespace ${job.metadata.namespace}.`;
    return { state: 'missing', cause: { reason: TRAIN_JOB_REASONS.missing, message } };
  }
  const unfinished = awaited.find(({ status }) => status?.phase !== 'Complete');
  if (unfinished) {
    const message = `Waiting for TrainJob ${unfinished.name} to complete.`;
    return { state: 'unfinished', cause: { reason: 'WaitingForTrainJob', message } };
  }
  return {
    state: 'ready',
    outputs: Object.fromEntries(awaited.map(({ name, status }) => [name, status?.outputUri ?? ''])),
    hash: hashJson(awaited.map(({ status }) => [status?.outputUri, status?.fingerprint])).slice(0, 16),
  };
}

/** Empty while the status still describes an earlier spec. */
export function presentStatus(job: StoredJob | undefined): JobStatus | undefined {
  if (!job) return undefined;
  return job.status?.observedGeneration === job.metadata.generation ? job.status : {};
}

function awaitsItself(observation: Observation): boolean {
  const { job } = observation;
  if (job.kind !== 'TrainJob') return false;
  // A Set's iterator also visits what is added on the way.
  const reached = new Set(awaitedTrainJobs(job));
  for (const name of reached) {
    const next = observation.trainJob(name);
    for (const further of next ? awaitedTrainJobs(next) : []) reached.add(further);
  }
  return reached.has(job.metadata.name);
}
