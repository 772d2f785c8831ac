/** Follows jobs on a cluster, and shows their progress. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Job } from '../api/jobs.ts';
import { messageOf, UserError } from '../support/errors.ts';
import { printNote } from './print.ts';
import type { JobState } from './progress/bar-lines.ts';
import { JobBoard } from './progress/job-board.ts';

export const POLL_INTERVAL_MS = 1000;
/** Later jobs are not looked at until earlier ones end, which spares the API server. */
const MOST_POLLED = 20;

export interface AwaitedJob {
  title: string;
  /** A UserError ends the wait. Any other error is outlasted, as the job outlasts an outage of the API server. */
  read: () => Promise<Job>;
}

/** Yields each job as it stands at its end, in the order given. */
export async function* waitForJobs(jobs: AwaitedJob[]): AsyncGenerator<Job> {
  const board = new JobBoard(jobs.map(({ title }) => title));
  const ends = new Map<number, Job | UserError>();
  const restarts = jobs.map(() => 0);

  async function poll(place: number): Promise<void> {
    const { title, read } = jobs[place]!;
    try {
      const job = await read();
      const count = job.status?.restarts ?? 0;
      if (count > restarts[place]!) printNote(`${title}: a worker was replaced (${count} so far)`);
      restarts[place] = count;
      if (hasEnded(job)) ends.set(place, job);
      // The summary or the error follows at once, unless an earlier job is still at work.
      if (!hasEnded(job) || place > next) board.show(place, stateOf(job));
    } catch (error) {
      if (error instanceof UserError) ends.set(place, error);
      else board.show(place, { notice: `no news from the API server: ${messageOf(error)}` });
    }
  }

  let next = 0;
  try {
    for (;;) {
      const open = [...jobs.keys()].filter((place) => !ends.has(place));
      await Promise.all(open.slice(0, MOST_POLLED).map(poll));
      for (let end = ends.get(next); end; end = ends.get(++next)) {
        board.end(next);
        yield end instanceof UserError ? Promise.reject(end) : end;
      }
      if (next === jobs.length) return;
      await sleep(POLL_INTERVAL_MS);
    }
  } finally {
    board.close();
  }
}

function isCurrent({ metadata, status }: Job): boolean {
  return status?.observedGeneration === metadata.generation;
}

function hasEnded(job: Job): boolean {
  return isCurrent(job) && (job.status?.phase === 'Complete' || job.status?.phase === 'Failed');
}

function stateOf(job: Job): JobState {
  if (!isCurrent(job)) return { notice: 'waiting for the operator' };
  const { phase, reason, message, progress } = job.status!;
  const isAtWork = phase === 'Running' && reason === 'Working' && progress;
  return { progress, notice: isAtWork ? undefined : `${phase}: ${message}` };
}
