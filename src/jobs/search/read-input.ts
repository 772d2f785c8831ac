import { readSplit, settleInput, surveySplit, type InputPlan, type SettledInput } from '../../data/input.ts';
import type { RowBatch } from '../../data/rows.ts';
import type { Storage } from '../../storage/storage.ts';
import { newTally } from '../tally.ts';

// A search reads its files on one thread, split after split.

export async function settleHere(storage: Storage, plan: InputPlan): Promise<SettledInput> {
  const surveys = [];
  for (const split of plan.toSurvey) surveys.push(await surveySplit(storage, plan, split));
  return settleInput(plan, surveys);
}

export async function* readAllSplits(storage: Storage, settled: SettledInput): AsyncIterable<RowBatch> {
  for (const split of settled.plan.splits.keys()) yield* readSplit(storage, settled, split, newTally());
}
