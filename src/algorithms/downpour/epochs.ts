import type { RowContext } from '../algorithm.ts';

/** A lost worker's task comes back late. Waiting for it this often keeps an early step from landing at the end. */
const LEAST_RUNS = 10;
const MOST_TASKS_PER_RUN = 10_000;

/** Visits every part once in each epoch, as tasks. Small epochs share a run, since each run costs a wait. */
export async function runEpochs<Result>(
  { tasks, progress, rows }: Pick<RowContext<unknown>, 'tasks' | 'progress'> & { rows: { total: number } },
  { name, epochs, parts }: { name: string; epochs: number; parts: number },
  visit: (part: number, epoch: number) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[][] = [];
  const epochsPerRun = Math.max(1, Math.floor(Math.min(epochs / LEAST_RUNS, MOST_TASKS_PER_RUN / parts)));
  for (let first = 0; first < epochs; first += epochsPerRun) {
    const ofRun = await tasks!.run({
      name: `${name} from epoch ${first}`,
      count: Math.min(epochsPerRun, epochs - first) * parts,
      work: (task) => visit(task % parts, first + Math.floor(task / parts)),
      onProgress(finished) {
        const epochsDone = first + finished / parts;
        progress('training', epochsDone / epochs, { rows: Math.round(epochsDone * rows.total) });
      },
    });
    results.push(ofRun);
  }
  return results.flat();
}
