/** Counts replaced workers in the run's notes, which outlive any worker and Redis. */
import { randomUUID } from 'node:crypto';
import { hasNewResult, type JobRun } from '../job-run.ts';

/** The first worker in each place leaves its time there. Any later one takes the next free note of a restart. */
export async function noteStart(run: JobRun): Promise<void> {
  const { runNotes } = run.prepared;
  if (!runNotes) return;
  const own = Buffer.from(`${run.startTime} ${randomUUID()}`);
  const first = await runNotes.claimNote(`worker-${run.environment.workerIndex ?? 0}`, own);
  const firstStartTime = Number.parseInt(first.toString());
  // A worker that lost a race to commit comes here again, and is no replacement.
  if (firstStartTime !== run.startTime) {
    run.reporter.journal.beganEarlier(firstStartTime || run.startTime);
    for (let restart = 0; !own.equals(await runNotes.claimNote(`restart-${restart}`, own)); restart++);
  }
  // These notes came too late for a commit that has just cleared the folder.
  if (await hasNewResult(run)) await runNotes.discard();
}

export async function countRestarts({ prepared: { runNotes } }: JobRun): Promise<number> {
  let restarts = 0;
  while (await runNotes?.loadNote(`restart-${restarts}`)) restarts++;
  return restarts;
}
