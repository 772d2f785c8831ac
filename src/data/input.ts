import type { Storage } from '../storage/storage.ts';
import type { InputPlan, SettledInput, SplitSurvey, Tally } from './plan.ts';
import { readRecords, surveyRecords } from './read-records.ts';
import type { RowBatch } from './rows.ts';

export { decodeText } from './bytes/text-encoding.ts';
export type { FeatureEncoding } from './feature-encoding.ts';
export { listInput } from './list-input.ts';
export { planInput } from './plan-input.ts';
export type { InputPlan, RowRange, SettledInput, SplitSurvey, Tally } from './plan.ts';
export { settleInput } from './settle-input.ts';

export function surveySplit(storage: Storage, plan: InputPlan, split: number): Promise<SplitSurvey> {
  return surveyRecords(storage, plan, split);
}

/** The kept rows of one split, in order and in bounded memory. */
export function readSplit(
  storage: Storage,
  settled: SettledInput,
  split: number,
  tally: Tally,
): AsyncIterable<RowBatch> {
  return readRecords(storage, settled, split, tally);
}
