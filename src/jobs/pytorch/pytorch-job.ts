/** A TrainJob that runs the user's own command as a gang, starts it again after a loss, and commits its files. */
import { rmSync } from 'node:fs';
import type { TrainJob } from '../../api/jobs.ts';
import { processesPerWorker, type PytorchSettings } from '../../api/pytorch.ts';
import { makeScratchFolder, removeScratchFolder } from '../../data/scratch-folder.ts';
import { GangLostError } from '../../gang/gang.ts';
import { takeSeat } from '../../gang/rank-gang.ts';
import { localGang, type GangSession } from '../../gang/session.ts';
import { UserError } from '../../support/errors.ts';
import type { JobOutcome } from '../environment.ts';
import { committedOutcome, type JobRun } from '../job-run.ts';
import { formGangUnlessCommitted } from '../train/train-job.ts';
import { commitFiles } from './commit-files.ts';
import { layOutInputs } from './inputs.ts';
import { Supervisor, type Ending, type Plan, type WorkerFailure } from './supervisor.ts';
import { tieToThisProcess } from './tie-to-process.ts';

const MAX_LOCAL_PROCESSES = 256;

/** Undefined if another job's commit came first. */
export async function runPytorchJob(
  run: JobRun,
  job: TrainJob,
  settings: PytorchSettings,
): Promise<JobOutcome | undefined> {
  const processes = processesPerWorker(settings, job.spec.resources?.limits);
  const processesHere = (processes * job.spec.workers) / run.environment.workers;
  if (processesHere > MAX_LOCAL_PROCESSES) {
    throw new UserError(
      `workers × processesPerWorker is ${processesHere}, and one machine runs at most ${MAX_LOCAL_PROCESSES}. Add --workers 1.`,
    );
  }
  const threads = Math.max(1, Math.floor(run.environment.threads / processesHere));
  const scratch = await makeScratchFolder();
  const untie = tieToThisProcess(() => rmSync(scratch, { recursive: true, force: true }));
  try {
    const inputVariables = await layOutInputs(run, settings, scratch);
    await startUntilCommit({ run, settings, processes, threads, inputVariables, scratch }, job);
  } finally {
    await removeScratchFolder(scratch);
    untie();
  }
  return committedOutcome(run);
}

/** Returns once the folder has a new result, whoever committed it. */
async function startUntilCommit(plan: Plan, { spec }: TrainJob): Promise<void> {
  const { run, processes } = plan;
  const { environment } = run;
  for (let crashes = 0; ;) {
    const session = environment.workers === 1 ? localGang(spec.workers) : await formGangUnlessCommitted(run);
    if (!session) return;
    const ending = await startOnce(plan, session);
    if (ending instanceof GangLostError) {
      environment.inform(`${ending.message} The command starts again once the gang is whole.`);
    } else if (!ending.failure) {
      if (session.firstRank === 0) return commitFiles(run, ending, spec.workers * processes);
    } else {
      const error = errorOf(ending.failure);
      const isInPod = environment.address !== undefined;
      // The pod at fault ends, so that the operator counts one crash and replaces it. The others wait for that.
      const goesOn = isInPod
        ? ending.failure.worker !== session.firstRank
        : isWorthAnotherStart(ending) && ++crashes <= spec.backoffLimit;
      if (!goesOn) throw error;
      environment.inform(
        `${error.message.split(':\n')[0]!.replace(/\.?$/, '.')} The whole gang starts again.`,
      );
    }
  }
}

/** Gives the ending as the first worker of this process saw it. */
async function startOnce(plan: Plan, session: GangSession): Promise<Ending | GangLostError> {
  const errors: unknown[] = [];
  const endings = await Promise.all(
    session.seats.map((seat) =>
      new Supervisor(plan, takeSeat(seat)).supervise().catch((error: unknown) => {
        errors.push(error);
        session.close();
      }),
    ),
  );
  session.close();
  const [error] = errors;
  if (error instanceof GangLostError) return error;
  if (errors.length > 0) throw error;
  return endings[0]!;
}

/** With a person waiting, a mistake in the script should show at once, and not after several tries. */
function isWorthAnotherStart({ failure, hasSavedCheckpoint }: Ending): boolean {
  return failure?.kind === 'killed' || (failure?.kind === 'crashed' && hasSavedCheckpoint);
}

function errorOf({ kind, worker, account }: WorkerFailure): Error {
  const message = `The command of worker ${worker} ${account}`;
  return kind === 'usage' ? new UserError(message) : new Error(message);
}
