/** Which files a job reads. */
import type { Job } from '../api/jobs.ts';
import { listInput } from '../data/input.ts';
import { checkWritable, openAttempt, type Attempt, type Result } from '../storage/results/index.ts';
import type { Storage, StoredFile } from '../storage/storage.ts';
import { UserError } from '../support/errors.ts';
import { hashJson } from '../support/hash.ts';
import { isWithin, type JobLocations } from './locations.ts';

const FILES_NOTE = 'files.json';

/** Leaves out the job's own result, which may lie in the input's folder. */
export async function listJobInput(
  storage: Storage,
  { inputUri, outputUri }: JobLocations,
): Promise<StoredFile[]> {
  const files = (await listInput(storage, inputUri)).filter((file) => !isWithin(file.uri, outputUri));
  if (files.length > 0) return files;
  throw new UserError(
    `There are no input files at ${inputUri}, apart from the output. Check spec.input.uri.`,
  );
}

export function isIncremental(job: Job): boolean {
  return job.kind === 'CodeJob' && job.spec.incremental;
}

export function runNotesOf(
  storage: Storage,
  { job, outputUri, previous }: { job: Job; outputUri: string; previous: Result | undefined },
  runId: string | undefined,
): Attempt | undefined {
  if (runId === undefined) return undefined;
  // After another run's commit, an old list would make that run's new files look removed.
  const key = hashJson([runId, isIncremental(job) && previous?.version]);
  return openAttempt(storage, outputUri, `run-${key.slice(0, 24)}`);
}

/** Files may arrive while workers start or are replaced. The first worker's list holds for all of a run. */
export async function agreeOnFiles(
  storage: Storage,
  locations: JobLocations,
  runNotes: Attempt | undefined,
): Promise<StoredFile[]> {
  if (!runNotes) return listJobInput(storage, locations);
  let agreed = await runNotes.loadNote(FILES_NOTE);
  if (!agreed) {
    const files = await listJobInput(storage, locations);
    await checkWritable(storage, locations.outputUri);
    agreed = await runNotes.claimNote(FILES_NOTE, Buffer.from(JSON.stringify(files)));
  }
  return JSON.parse(agreed.toString()) as StoredFile[];
}
