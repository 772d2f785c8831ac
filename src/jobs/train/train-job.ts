/** The main thread's part of a TrainJob: forms the gang, forms it again after a loss, and commits. */
import { setTimeout as sleep } from 'node:timers/promises';
import { chooseAlgorithm } from '../../algorithms/registry.ts';
import type { TrainJob } from '../../api/jobs.ts';
import { planInput } from '../../data/input.ts';
import type { GangSession } from '../../gang/session.ts';
import type { JobOutcome } from '../environment.ts';
import { attemptNameOf, committedOutcome, hasNewResult, type JobRun } from '../job-run.ts';
import { Pipeline } from '../pipeline.ts';
import { withThreads, type RankThread } from '../threads/rank-threads.ts';
import { commitModel } from './commit-model.ts';
import { isSetback, trainOnce } from './train-once.ts';
import { budgetOfRank } from './train-on-stream.ts';
import type { TrainAssignment } from './train-rank.ts';
import type { TrainMethods } from './train-thread.ts';
import { checkDimension, warnOfSharedRows } from './training-checks.ts';

const FIRST_POLL_MS = 50;
const LONGEST_POLL_MS = 1000;

type Threads = RankThread<TrainMethods>[];

/** Undefined if another job's commit came first. */
export function runTrainJob(run: JobRun, job: TrainJob): Promise<JobOutcome | undefined> {
  const { environment, reporter } = run;
  warnOfSharedRows(run.prepared, reporter.warn);
  const layout = { entry: 'train/train-thread.js', count: environment.threads, onEvent: reporter.onEvent };
  return withThreads(layout, async (threads: Threads) => {
    const assignment = await assignmentFor(run, job);
    await Promise.all(threads.map((thread) => thread.call('assign', assignment)));
    await trainUntilCommit(run, threads);
    return committedOutcome(run);
  });
}

async function assignmentFor(
  { storage, prepared, environment }: JobRun,
  job: TrainJob,
): Promise<TrainAssignment> {
  const { input, files, loaderSource, model, validation, outputUri, fingerprint } = prepared;
  const { seed, algorithm } = job.spec;
  const fraction = job.spec.validation && { fraction: job.spec.validation.fraction! };
  const { algorithm: chosen } = await chooseAlgorithm(algorithm);
  const keepsColumns = !model && 'takesColumns' in chosen && chosen.takesColumns;
  const request = { input, files, seed, loaderSource, encoding: model?.encoding, keepsColumns };
  const assignment: TrainAssignment = {
    variables: { ...environment.variables },
    outputUri,
    attemptName: attemptNameOf(prepared),
    fingerprint,
    plan: await planInput(storage, { ...request, purpose: 'train' }),
    validation: validation ? { input: validation.input, files: validation.files } : fraction,
    algorithm,
    moduleSource: prepared.moduleSource,
    vocabulary: prepared.vocabulary,
    through: model?.steps ?? [],
    from: prepared.from?.files,
    stream: {
      budgetBytes: budgetOfRank(job.spec.memoryBudget, environment.threads),
      wordVectors: prepared.wordVectors,
    },
    hasParameterServer: environment.parameterServer !== undefined,
  };
  await checkDimension(assignment, await Pipeline.open(assignment.through), assignment.plan.dimension);
  return assignment;
}

/** Returns once the folder has a new result, whoever committed it. */
async function trainUntilCommit(run: JobRun, threads: Threads): Promise<void> {
  for (;;) {
    const session = await run.reporter.whileWaiting(formGangUnlessCommitted(run));
    if (!session) return;
    try {
      const trained = await trainOnce(run, threads, session);
      if (trained) return await commitModel(run, trained, session.size);
    } catch (error) {
      if (!isSetback(error)) throw error;
      run.environment.inform(`${error.message} Waiting for the gang to form again.`);
    } finally {
      session.close();
    }
  }
}

/**
 * Workers other than rank 0's come here after training too: they stay until the commit,
 * so that a replacement of rank 0 finds a gang.
 */
export async function formGangUnlessCommitted(run: JobRun): Promise<GangSession | undefined> {
  const settled = new AbortController();
  const forming = run.environment.formGang(settled.signal);
  try {
    return await Promise.race([forming, awaitCommit(run, settled.signal)]);
  } finally {
    settled.abort();
  }
}

async function awaitCommit(run: JobRun, signal: AbortSignal): Promise<undefined> {
  for (let wait = FIRST_POLL_MS; ; wait = Math.min(wait * 2, LONGEST_POLL_MS)) {
    await sleep(wait, undefined, { signal });
    if (await hasNewResult(run)) return undefined;
  }
}
