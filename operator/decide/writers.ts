/** A job's writers are the jobs of its namespace in whose output folders it reads. It follows them, as in `covey run`. */
import { awaitedTrainJobs, urisRead } from '../../src/api/jobs.ts';
import type { JobStatus } from '../../src/api/status.ts';
import { resolveUri } from '../../src/storage/uri.ts';
import type { StoredJob } from '../objects.ts';
import { secondsAfter } from './clocks.ts';
import type { Cause, Observation } from './observation.ts';
import { presentStatus } from './train-jobs.ts';

export const WRITER_REASONS = { unfinished: 'WaitingForInput', failed: 'InputJobFailed' };

type Obstacle = Cause & { phase: 'Pending' | 'Failed' };

/** Bounds what the cache holds for one uri. */
const DEEPEST_FOLDER = 32;

/** One spelling for each place. The operator never sees a root, so the Secret that holds it stands in. */
function placeOf({ spec }: StoredJob, uri: string): string | undefined {
  try {
    return resolveUri(uri, `/root in ${spec.storage?.secretName ?? 'covey-storage'}`);
  } catch {
    // The job's own workers say what is wrong with it.
    return undefined;
  }
}

export function placeWritten(job: StoredJob): string | undefined {
  return placeOf(job, job.spec.output.uri);
}

/** What the job reads, and every folder above that. */
export function placesRead(job: StoredJob): string[] {
  const places = urisRead(job).flatMap((uri) => {
    const names = placeOf(job, uri)?.split('/', DEEPEST_FOLDER) ?? [];
    return names.map((_, depth) => names.slice(0, depth + 1).join('/'));
  });
  return [...new Set(places)];
}

/** Leaves out any writer that itself waits for this job: they would wait for ever. */
export function findWriters(observation: Observation): StoredJob[] {
  return writersOf(observation.job, observation).filter((writer) => !waitsForJob(writer, observation));
}

function writersOf(job: StoredJob, observation: Observation): StoredJob[] {
  return placesRead(job)
    .flatMap((place) => observation.jobsWriting(place))
    .filter(({ metadata }) => metadata.uid !== job.metadata.uid && !metadata.deletionTimestamp);
}

function waitsForJob(writer: StoredJob, observation: Observation): boolean {
  // A Map's iterator also visits what is added on the way.
  const reached = new Map([[writer.metadata.uid, writer]]);
  for (const job of reached.values()) {
    const named = awaitedTrainJobs(job).flatMap((name) => observation.trainJob(name) ?? []);
    for (const earlier of [...named, ...writersOf(job, observation)]) {
      reached.set(earlier.metadata.uid, earlier);
    }
  }
  return reached.has(observation.job.metadata.uid);
}

function hasPhase(writer: StoredJob, phase: JobStatus['phase']): boolean {
  return presentStatus(writer)?.phase === phase;
}

/** A writer that had failed before the run began is history: the folder may well hold an earlier result. */
export function obstacleAmong(writers: StoredJob[], { startTime = '' }: JobStatus): Obstacle | undefined {
  const titleOf = ({ kind, metadata }: StoredJob) => `${kind} ${metadata.name}`;
  const failed = writers.find((job) => hasPhase(job, 'Failed') && job.status!.completionTime! >= startTime);
  if (failed) {
    const message = `${titleOf(failed)}, which writes ${failed.spec.output.uri}, failed: ${failed.status?.message}`;
    return { phase: 'Failed', reason: WRITER_REASONS.failed, message };
  }
  const unfinished = writers.find((job) => !hasPhase(job, 'Complete') && !hasPhase(job, 'Failed'));
  if (!unfinished) return undefined;
  const message = `Waiting for ${titleOf(unfinished)} to write ${unfinished.spec.output.uri}.`;
  return { phase: 'Pending', reason: WRITER_REASONS.unfinished, message };
}

/** A writer that was applied just after its reader was not yet known at the reader's launch. */
export function wasLaunchedTooSoon(writers: StoredJob[], status: JobStatus): boolean {
  const isStarting = status.run?.launchTime !== undefined && status.phase !== 'Running';
  return isStarting && obstacleAmong(writers, status) !== undefined;
}

/**
 * Whether a finished job should run again because a writer has since been mended, or has written anew.
 * Writers that were created later do not count, or each night's new jobs would wake those of all nights before.
 */
export function writersCallForNewRun({ kind, spec, status = {} }: StoredJob, writers: StoredJob[]): boolean {
  const { phase, reason, completionTime, run } = status;
  if (!completionTime) return false;
  if (reason === WRITER_REASONS.failed) return obstacleAmong(writers, status)?.reason !== reason;
  const replacesResult = spec.output.overwrite || (kind === 'CodeJob' && spec.incremental);
  if (!run?.launchTime || (phase === 'Complete' && !replacesResult)) return false;
  // A job may have failed only because it was applied a little before its writer.
  const latestCreation = secondsAfter(completionTime, phase === 'Failed' ? spec.startupDeadlineSeconds : 0);
  return writers.some(
    (writer) =>
      hasPhase(writer, 'Complete') &&
      writer.status!.completionTime! > run.launchTime! &&
      Date.parse(writer.metadata.creationTimestamp!) <= latestCreation,
  );
}
