import type { RowContext } from '../algorithm.ts';

/** A lost worker's task comes back late. Waiting for it this often keeps an early step from landing at the end. */
const LEAST_RUNS = 10;
const MOST_TASKS_PER_RUN = 10_000;

export interface Epochs<Result> {
  name: string;
  epochs: number;
  parts: number;
  /** The loss to show as progress, from the results of an epoch. */
  lossOf?: (results: Result[]) => number;
}

/** Visits every part once in each epoch, as tasks. Small epochs share a run, since each run costs a wait. */
export async function runEpochs<Result>(
  { tasks, progress, rows }: Pick<RowContext<unknown>, 'tasks' | 'progress'> & { rows: { total: number } },
  { name, epochs, parts, lossOf }: Epochs<Result>,
  visit: (part: number, epoch: number) => Promise<Result>,
): Promise<Result[]> {
  const epochsPerRun = Math.max(1, Math.floor(Math.min(epochs / LEAST_RUNS, MOST_TASKS_PER_RUN / parts)));
  const results: Result[][] = [];
  for (let first = 0; first < epochs; first += epochsPerRun) {
    const loss = first > 0 ? lossOf?.(results.at(-1)!.slice(-parts)) : undefined;
    const ofRun = await tasks!.run({
      name: `${name} from epoch ${first}`,
      count: Math.min(epochsPerRun, epochs - first) * parts,
      work: (task) => visit(task % parts, first + Math.floor(task / parts)),
      onProgress(finished) {
        const epochsDone = first + finished / parts;
        progress('training', epochsDone / epochs, { rows: Math.round(epochsDone * rows.total), loss });
      },
    });
    results.push(ofRun);
  }
  return results.flat();
}
