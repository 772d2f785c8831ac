import type { Storage } from '../storage/storage.ts';
import { formatNamed } from './formats/registry.ts';
import {
  openSplit,
  positionAt,
  sampler,
  type InputPlan,
  type SettledInput,
  type SplitSurvey,
  type Tally,
} from './plan.ts';
import { emptyFeatures, type RowBatch } from './rows.ts';
import { selectRecords } from './select-rows.ts';

export async function surveyRecords(storage: Storage, plan: InputPlan, split: number): Promise<SplitSurvey> {
  const source = openSplit(storage, plan, split);
  let rows = 0;
  for await (const records of formatNamed(plan.files[plan.splits[split]!.file]!.format).read(source)) {
    rows += records.count;
  }
  return { rows: rows + source.skipped };
}

export async function* readRecords(
  storage: Storage,
  settled: SettledInput,
  split: number,
  tally: Tally,
): AsyncIterable<RowBatch> {
  const { plan } = settled;
  const source = openSplit(storage, plan, split);
  const keeps = sampler(plan);
  const positionOf = (place: number): number => positionAt(settled.positions[split]!, place);
  for await (const all of formatNamed(plan.files[plan.splits[split]!.file]!.format).read(source)) {
    const kept = keeps && [...all.places.keys()].filter((row) => keeps(positionOf(all.places[row]!)));
    const { count, places, ids, labels, texts, features } = kept ? selectRecords(all, kept) : all;
    tally.rows += count;
    tally.seen += all.count;
    if (count === 0) continue;
    yield {
      count,
      positions: places.map(positionOf),
      ids,
      labels,
      texts,
      features: features ?? emptyFeatures(0),
    };
  }
  tally.skipped += source.skipped;
  tally.seen += source.skipped;
}
