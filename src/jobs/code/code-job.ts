/** The main thread's part of a CodeJob. Every worker goes through the same stages, and the queue shares out the tasks. */
import type { CodeJob } from '../../api/jobs.ts';
import { planInput, settleInput, type InputPlan } from '../../data/input.ts';
import { openAttempt } from '../../storage/results/index.ts';
import { UserError } from '../../support/errors.ts';
import type { JobOutcome } from '../environment.ts';
import { attemptNameOf, committedOutcome, hasNewResult, type JobRun } from '../job-run.ts';
import { Pipeline } from '../pipeline.ts';
import { isInterruption, withThreads, type RankThread } from '../threads/rank-threads.ts';
import type { CodeMethods, Receipt } from './code-thread.ts';
import { workFor, type CodeWork } from './code-work.ts';
import { commitRows } from './commit-rows.ts';
import { Numbering } from './ledger.ts';
import { repeatedUsers } from './recommendations.ts';

type Thread = RankThread<CodeMethods>;

interface SplitStage<Result> {
  name: string;
  taskCount: number;
  /** The shares of the job's progress at which the stage begins and ends. */
  span: [number, number];
  /** If known. Then progress also moves within a split, which may be the only one. */
  rows?: number;
  work: (thread: Thread, task: number) => Promise<Result>;
}

/** Undefined if another job's commit came first. */
export async function runCodeJob(run: JobRun, job: CodeJob): Promise<JobOutcome | undefined> {
  const { storage, prepared, environment } = run;
  const attemptName = attemptNameOf(prepared);
  try {
    const work = workFor(prepared);
    const numbering = new Numbering(work.earlier);
    const plan = await planFor(run, job, work);
    const receipts = plan.splits.length === 0 ? [] : await writeParts(run, { plan, work, numbering });
    const [commit] = await environment.queue.run({
      name: `saving-${attemptName}`,
      taskCount: 1,
      concurrency: 1,
      work: async () => ({ outcome: await commitRows(run, { plan, work, numbering, receipts }) }),
    });
    if (commit!.outcome) return commit!.outcome;
  } catch (error) {
    // A commit clears away the work of the runs that it has beaten, which may trip them up.
    if (!(await hasNewResult(run).catch(() => false))) throw error;
  }
  const outcome = await committedOutcome(run);
  await openAttempt(storage, prepared.outputUri, attemptName).discard();
  return outcome;
}

function planFor({ storage, prepared }: JobRun, { spec }: CodeJob, work: CodeWork): Promise<InputPlan> {
  const { input, loaderSource, model } = prepared;
  return planInput(storage, {
    input,
    files: work.todo.map(({ file }) => file),
    seed: spec.seed,
    purpose: model ? 'apply' : 'convert',
    loaderSource,
    encoding: model?.encoding,
    copyColumns: spec.output.copyColumns,
    outputFormat: prepared.outputFormat,
    countAll: spec.incremental,
  });
}

function writeParts(
  run: JobRun,
  { plan, work, numbering }: { plan: InputPlan; work: CodeWork; numbering: Numbering },
): Promise<Receipt[]> {
  const { prepared, environment, reporter } = run;
  const { outputUri, model } = prepared;
  const format = prepared.outputFormat!;
  const steps = model?.steps ?? [];
  const { recommend } = (prepared.job as CodeJob).spec;
  const count = Math.min(environment.threads, plan.splits.length);
  const layout = { entry: 'code/code-thread.js', count, onEvent: reporter.onEvent };

  return withThreads(layout, async (threads: Thread[]) => {
    const pipeline = await Pipeline.open(steps);
    pipeline.checkInput(plan.dimension, plan.input.uri);
    // An empty request refuses a model that cannot recommend.
    if (recommend) pipeline.recommend([], recommend);
    const variables = { ...environment.variables };
    const assignment = {
      variables,
      outputUri,
      attemptName: attemptNameOf(prepared),
      plan,
      format,
      steps,
      recommend,
    };
    await Promise.all(threads.map((thread) => thread.call('assign', assignment)));

    const surveys = await runStage(run, threads, {
      name: 'reading',
      taskCount: plan.toSurvey.length,
      span: [0, 0.2],
      work: (thread, task) => thread.call('survey', plan.toSurvey[task]!),
    });
    const numberRows = (file: number, rows: number) => numbering.numbersFor(work.todo[file]!.name, rows);
    const settled = settleInput(plan, surveys, plan.countAll ? numberRows : undefined);
    pipeline.checkInput(settled.dimension, plan.input.uri);
    await Promise.all(threads.map((thread) => thread.call('settle', settled)));

    const usersBySplit = await runStage(run, threads, {
      name: 'listing',
      taskCount: recommend && plan.splits.length > 1 ? plan.splits.length : 0,
      span: [0.2, 0.2],
      work: (thread, split) => thread.call('listUsers', split),
    });
    const repeated = repeatedUsers(usersBySplit);

    const partName = (split: number) =>
      `part-${String(work.earlier.nextPart + split).padStart(5, '0')}.${format}`;
    return runStage(run, threads, {
      name: model ? 'encoding' : 'converting',
      taskCount: plan.splits.length,
      span: [surveys.length > 0 ? 0.2 : 0.01, 0.98],
      rows: settled.rows ?? plan.rows,
      work: (thread, split) =>
        thread.call('writePart', { split, partName: partName(split), repeatedUsers: repeated[split] }),
    });
  });
}

async function runStage<Result>(
  run: JobRun,
  threads: Thread[],
  stage: SplitStage<Result>,
): Promise<Result[]> {
  const { name, taskCount, span } = stage;
  if (taskCount === 0) return [];
  const onProgress = (finished: number) =>
    run.reporter.progress(name, span[0] + ((span[1] - span[0]) * finished) / taskCount);
  onProgress(0);
  const { rows } = stage;
  if (rows) run.reporter.watchRows((read) => onProgress(Math.min(read / rows, 1) * taskCount));

  const tasksInHand = new Map(threads.map((thread) => [thread, 0]));
  let refusal: UserError | undefined;
  async function work(task: number): Promise<Result> {
    const [thread, inHand] = [...tasksInHand].reduce((least, other) => (other[1] < least[1] ? other : least));
    tasksInHand.set(thread, inHand + 1);
    try {
      return await stage.work(thread, task);
    } catch (error) {
      // Bad input ends the job at once, without waiting for the other splits.
      if (error instanceof UserError && !refusal) {
        refusal = error;
        for (const other of threads) other.interrupt();
      }
      throw refusal && isInterruption(error) ? refusal : error;
    } finally {
      tasksInHand.set(thread, tasksInHand.get(thread)! - 1);
    }
  }
  const queueName = `${name}-${attemptNameOf(run.prepared)}`;
  return run.environment.queue.run({
    name: queueName,
    taskCount,
    concurrency: threads.length,
    work,
    onProgress,
  });
}
