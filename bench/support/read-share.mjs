import { inputSpec } from '../../dist/src/api/input.js';
import { listInput, planInput, readSplit, settleInput, surveySplit } from '../../dist/src/data/input.js';
import { joinRows, sliceRows } from '../../dist/src/data/row-slices.js';
import { newTally } from '../../dist/src/jobs/tally.js';
import { openStorage } from '../../dist/src/storage/open-storage.js';

/** A rank's share of the rows that these input fields give. */
export async function readShare(input, shareOf) {
  const storage = openStorage();
  const request = {
    input: inputSpec.parse(input),
    files: await listInput(storage, input.uri),
    seed: 0,
    purpose: 'train',
  };
  const plan = await planInput(storage, request);
  const settled = settleInput(
    plan,
    await Promise.all(plan.toSurvey.map((split) => surveySplit(storage, plan, split))),
  );
  const batches = [];
  for (const split of plan.splits.keys()) {
    for await (const batch of readSplit(storage, settled, split, newTally())) batches.push(batch);
  }
  const all = joinRows(batches);
  const share = shareOf(all.count);
  return { ...sliceRows(all, share.first, share.first + share.count), ...share };
}
