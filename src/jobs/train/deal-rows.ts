/** Moves rows from the ranks that read them to the ranks that train on them. */
import { deserialize, serialize } from 'node:v8';
import { sizeOfRows } from '../../data/row-slices.ts';
import type { Gang } from '../../gang/gang.ts';
import { clipRun, type RowRun } from './row-forms.ts';

/** About the most that a rank sends in one round, which bounds the memory in transit. */
const ROUND_BYTES = 32 * 2 ** 20;

export interface Deal {
  /** What this rank read. Emptied as they are dealt, to free their memory. */
  runs: RowRun[];
  /** Rank r gets the rows from bounds[r] up to bounds[r + 1]. */
  bounds: number[];
  onRun: (run: RowRun) => void;
}

export async function dealRows(gang: Gang, { runs, bounds, onRun }: Deal): Promise<void> {
  const outgoing: RowRun[][] = Array.from({ length: gang.size }, () => []);
  for (let run = runs.pop(); run; run = runs.pop()) {
    for (const [rank, waiting] of outgoing.entries()) {
      const part = clipRun(run, bounds[rank]!, bounds[rank + 1]!);
      if (part && rank === gang.rank) onRun(part);
      else if (part) waiting.push(part);
    }
  }
  while (await anyRankHasMore(gang, outgoing)) {
    const messages = outgoing.map((waiting) => serialize(takeRuns(waiting, ROUND_BYTES / gang.size)));
    for (const message of await gang.exchange(messages)) {
      for (const run of deserialize(message) as RowRun[]) onRun(run);
    }
  }
}

async function anyRankHasMore(gang: Gang, outgoing: RowRun[][]): Promise<boolean> {
  const flag = Int32Array.of(outgoing.some((waiting) => waiting.length > 0) ? 1 : 0);
  await gang.allReduce(flag, 'max');
  return flag[0] === 1;
}

function takeRuns(waiting: RowRun[], budgetBytes: number): RowRun[] {
  const taken: RowRun[] = [];
  for (let bytes = 0; waiting.length > 0 && bytes < budgetBytes; bytes += sizeOfRows(taken.at(-1)!)) {
    taken.push(waiting.pop()!);
  }
  return taken;
}
