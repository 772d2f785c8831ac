import type { Storage } from '../storage/storage.ts';
import type { InputPlan, SettledInput, SplitSurvey, Tally } from './plan.ts';
import { readRecords, surveyRecords } from './read-records.ts';
import type { RowBatch } from './rows.ts';
import { readTable, surveyTable } from './tables/read-table.ts';

export { decodeText } from './bytes/text-encoding.ts';
export type { FeatureEncoding } from './feature-encoding.ts';
export { listInput } from './list-input.ts';
export { planInput } from './plan-input.ts';
export type { InputPlan, RowRange, SettledInput, SplitSurvey, Tally } from './plan.ts';
export { settleInput } from './settle-input.ts';

export function surveySplit(storage: Storage, plan: InputPlan, split: number): Promise<SplitSurvey> {
  return (plan.isTable ? surveyTable : surveyRecords)(storage, plan, split);
}

/** The kept rows of one split, in order and in bounded memory. If there are none, a writer gets an empty batch. */
export function readSplit(
  storage: Storage,
  settled: SettledInput,
  split: number,
  tally: Tally,
): AsyncIterable<RowBatch> {
  return (settled.table ? readTable : readRecords)(storage, settled, split, tally);
}
