import type { Job } from '../api/jobs.ts';
import { chooseKernels } from '../kernels/choose-kernels.ts';
import { openStorage } from '../storage/open-storage.ts';
import { checkWritable, type ResultManifest } from '../storage/results/index.ts';
import { runCodeJob } from './code/code-job.ts';
import type { JobEnvironment, JobOutcome } from './environment.ts';
import { isIncremental } from './input-files.ts';
import { outcomeOf, type JobRun } from './job-run.ts';
import { prepareJob, type PreparedJob } from './prepare-job.ts';
import { checkMayReplace, checkMayTryAgain } from './previous-result.ts';
import { noteStart } from './report/first-start.ts';
import { Reporter } from './reporter.ts';
import { runTrainJob } from './train/train-job.ts';

/** Runs this process's share of a job. Every worker calls it, and each returns once the result is committed. */
export async function runJob(job: Job, environment: JobEnvironment): Promise<JobOutcome> {
  const startTime = Date.now();
  const storage = openStorage(environment.variables, environment.warn);
  for (let isRepeat = false; ; isRepeat = true) {
    const prepared = await prepareJob(storage, job, environment);
    const previous = prepared.previous?.manifest;
    if (previous && isUpToDate(prepared, previous, environment)) {
      await prepared.runNotes?.discard();
      return standingOutcome(prepared, previous, environment);
    }
    if (isRepeat) checkMayTryAgain(prepared);
    checkMayReplace(prepared);
    await checkWritable(storage, prepared.outputUri);

    const reporter = new Reporter(environment, startTime);
    const run: JobRun = { storage, prepared, environment, reporter, startTime };
    await noteStart(run);
    const outcome = await doWork(run, job);
    if (outcome) return outcome;
  }
}

async function doWork(run: JobRun, job: Job): Promise<JobOutcome | undefined> {
  if (job.kind === 'TrainJob' && job.spec.algorithm.pytorch) {
    const { runPytorchJob } = await import('./pytorch/pytorch-job.ts');
    return runPytorchJob(run, job, job.spec.algorithm.pytorch);
  }
  if (job.kind === 'TrainJob' || run.prepared.model) chooseKernels(run.environment.warn);
  return job.kind === 'TrainJob' ? runTrainJob(run, job) : runCodeJob(run, job);
}

/** A worker that starts after its own run has committed is done, even if new files have come since. */
function isUpToDate(
  { fingerprint, lostFiles }: PreparedJob,
  previous: ResultManifest,
  environment: JobEnvironment,
): boolean {
  return (
    (previous.fingerprint === fingerprint && lostFiles.length === 0) || isOfThisRun(previous, environment)
  );
}

function isOfThisRun({ details }: ResultManifest, { runId }: JobEnvironment): boolean {
  return runId !== undefined && details.runId === runId;
}

function standingOutcome(
  { job, outputUri }: PreparedJob,
  previous: ResultManifest,
  environment: JobEnvironment,
): JobOutcome {
  const outcome = outcomeOf(outputUri, previous);
  if (isOfThisRun(previous, environment)) return outcome;
  environment.inform(`${outputUri} is up to date.`);
  if (!isIncremental(job)) return outcome;
  return { ...outcome, metrics: { ...outcome.metrics, newFiles: 0, newRows: 0, removedFiles: 0 } };
}
