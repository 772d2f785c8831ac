/** What both kinds of job are handed, and what they share in finishing. */
import type { ModelFiles } from '../algorithms/algorithm.ts';
import type { Metrics } from '../api/status.ts';
import {
  readResult,
  finishCommit,
  hasReport,
  type Attempt,
  type ResultManifest,
  type StagedFile,
} from '../storage/results/index.ts';
import type { Storage } from '../storage/storage.ts';
import { hashJson } from '../support/hash.ts';
import { packageVersion } from '../support/package-folder.ts';
import type { JobEnvironment, JobOutcome } from './environment.ts';
import { isIncremental } from './input-files.ts';
import type { PreparedJob } from './prepare-job.ts';
import { storedScores } from './report/stored-scores.ts';
import type { Reporter } from './reporter.ts';

export interface JobRun {
  storage: Storage;
  prepared: PreparedJob;
  environment: JobEnvironment;
  reporter: Reporter;
  /** Milliseconds since 1970. */
  startTime: number;
}

/** Equal for runs that can take up each other's work. Checkpoints are private to a release. */
export function attemptNameOf({ job, fingerprint, previous, lostFiles }: PreparedJob): string {
  // Receipts go by the number of a split, and an incremental job has splits only for the files that it reads.
  const reading = isIncremental(job) && lostFiles;
  return hashJson([fingerprint, previous?.version, reading, packageVersion]).slice(0, 24);
}

export function secondsSince(startTime: number): number {
  return (Date.now() - startTime) / 1000;
}

export function skippedMetrics({ onBadRow }: { onBadRow: string }, skippedRows: number): Metrics {
  return onBadRow === 'skip' ? { skippedRows } : {};
}

export function stageFiles(attempt: Attempt, files: ModelFiles): Promise<StagedFile[]> {
  return Promise.all(Object.entries(files).map(([name, bytes]) => attempt.stage(name, bytes)));
}

export function outcomeOf(
  outputUri: string,
  {
    kind,
    fingerprint,
    metrics,
    details,
    commit,
  }: Pick<ResultManifest, 'commit' | 'kind' | 'fingerprint' | 'metrics' | 'details'>,
): JobOutcome {
  // A CodeJob's scores are its model's, and say nothing of the job.
  const [headline] = kind === 'model' ? storedScores({ details }) : [];
  return {
    outputUri,
    fingerprint,
    metrics,
    ranks: Number(details.ranks),
    hasReport: hasReport({ commit }),
    ...(headline && { headline }),
  };
}

/** The outcome, if this job's result has been committed: by this worker, another, or an equal job. */
export async function committedOutcome({ storage, prepared }: JobRun): Promise<JobOutcome | undefined> {
  const result = await readResult(storage, prepared.outputUri);
  if (result?.manifest.fingerprint !== prepared.fingerprint) return undefined;
  await finishCommit(storage, prepared.outputUri);
  return outcomeOf(prepared.outputUri, result.manifest);
}

/** Whether anyone has committed to the output folder since this run began. */
export async function hasNewResult({ storage, prepared }: JobRun): Promise<boolean> {
  return (await readResult(storage, prepared.outputUri))?.version !== prepared.previous?.version;
}
