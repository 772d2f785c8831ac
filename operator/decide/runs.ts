/**
 * A run is one try at a result, with its own counts and clocks. A launch is one set of pods within a run.
 * This file decides when an edit, or a changed model or input, begins a new one of either.
 */
import { runPolicyFields } from '../../src/api/run-policy.ts';
import type { JobStatus, RunRecord } from '../../src/api/status.ts';
import { hashJson } from '../../src/support/hash.ts';
import type { StoredJob } from '../objects.ts';
import { timestamp } from './clocks.ts';
import { TRAIN_JOB_REASONS, type Models } from './train-jobs.ts';
import { writersCallForNewRun } from './writers.ts';

export type RunStatus = JobStatus & { run: RunRecord; restarts: number };

/** The jobs that come before a job. */
export interface Earlier {
  models: Models;
  writers: StoredJob[];
}

type SpecHashes = Pick<RunRecord, 'resultHash' | 'podsHash' | 'retryHash'>;

export function isFinished(status: JobStatus | undefined): boolean {
  return status?.phase === 'Complete' || status?.phase === 'Failed';
}

/** The status to go on from: a copy of the stored one, or that of a new run. */
export function presentRun(job: StoredJob, { models, writers }: Earlier, now: number): RunStatus {
  const { status = {} } = job;
  const hashes = hashSpec(job);
  // Hashes also change when an upgrade adds a default. Only an edit raises the generation.
  const wasEdited = status.observedGeneration !== job.metadata.generation;
  const changed = (name: keyof SpecHashes): boolean => wasEdited && status.run?.[name] !== hashes[name];
  const isRetry = status.phase === 'Failed' && changed('retryHash');
  const isOutdated = modelsCallForNewRun(job, models) || writersCallForNewRun(job, writers);

  if (!status.run || changed('resultHash') || isRetry || isOutdated) {
    const run = { ...hashes, launch: (status.run?.launch ?? 0) + 1, crashes: 0, activeSeconds: 0 };
    return { startTime: timestamp(now), restarts: 0, run };
  }
  const present = { restarts: 0, ...status, run: { ...status.run, ...hashes } };
  if (changed('podsHash') && !isFinished(status)) beginLaunch(present.run);
  return present;
}

export function beginLaunch(run: RunRecord): void {
  run.launch += 1;
  run.launchTime = undefined;
  run.launched = undefined;
  run.countedPods = undefined;
  run.waitingSince = undefined;
}

function modelsCallForNewRun({ spec, status = {} }: StoredJob, models: Models): boolean {
  if (status.phase === 'Failed' && Object.values(TRAIN_JOB_REASONS).includes(status.reason ?? '')) {
    return models.state === 'ready' || models.state === 'unfinished';
  }
  const used = status.run?.modelsHash;
  if (models.state !== 'ready' || used === undefined || used === models.hash) return false;
  return status.phase !== 'Complete' || spec.output.overwrite;
}

function hashSpec({ kind, spec }: StoredJob): SpecHashes {
  const result = Object.entries(spec).filter(([name]) => !(name in runPolicyFields));
  const { workers, threads, storage, scheduling, resources, template, progressDeadlineSeconds } = spec;
  // A gang's size is fixed when it is admitted. Other CodeJobs are resized in place.
  const fixedWorkers = kind === 'CodeJob' && !scheduling ? undefined : workers;
  const pods = { fixedWorkers, threads, storage, scheduling, resources, template, progressDeadlineSeconds };
  const shortHash = (value: unknown): string => hashJson(value).slice(0, 16);
  return {
    resultHash: shortHash(Object.fromEntries(result)),
    podsHash: shortHash(pods),
    retryHash: shortHash({ ...spec, ttlSecondsAfterFinished: undefined }),
  };
}
