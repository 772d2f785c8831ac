import { hasNewResult, type JobRun } from '../job-run.ts';

/** The first worker in each place leaves its starting time in the run's notes, where a replacement finds it. */
export async function noteStart(run: JobRun): Promise<void> {
  const { prepared, environment, reporter, startTime } = run;
  const { runNotes } = prepared;
  if (!runNotes) return;
  const note = `start-${environment.workerIndex ?? 0}`;
  const firstStartTime = Number(await runNotes.claimNote(note, Buffer.from(String(startTime))));
  if (firstStartTime < startTime) reporter.journal.beganEarlier(firstStartTime);
  // The note may have come too late for a commit that has just cleared the folder.
  if (await hasNewResult(run)) await runNotes.discard();
}
