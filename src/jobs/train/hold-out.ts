import type { RankRows } from '../../algorithms/algorithm.ts';
import { joinRows, sliceRows } from '../../data/row-slices.ts';
import type { RowBatch } from '../../data/rows.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import { UserError } from '../../support/errors.ts';
import { Random } from '../../support/random.ts';

/** Divides the rows for `validation.fraction`. The choice hashes a row's position, so it is the same on any ranks. */
export async function holdOut(
  gang: Gang,
  rows: RankRows,
  { fraction, seed }: { fraction: number; seed: number },
): Promise<{ rows: RankRows; validation: RankRows }> {
  const random = new Random(seed).fork('validation.fraction');
  const isHeldOut = Array.from(rows.positions, (position) => random.at(position) < fraction);
  const [kept, held]: [RowBatch[], RowBatch[]] = [[sliceRows(rows, 0, 0)], [sliceRows(rows, 0, 0)]];
  for (let start = 0, end = 1; end <= rows.count; end++) {
    if (isHeldOut[end] === isHeldOut[start]) continue;
    (isHeldOut[start] ? held : kept).push(sliceRows(rows, start, end));
    start = end;
  }
  const parts = { rows: await numbered(gang, kept), validation: await numbered(gang, held) };
  if (parts.rows.total > 0 && parts.validation.total > 0) return parts;
  throw new UserError(
    `spec.validation.fraction holds out ${parts.validation.total} of ${rows.total} rows. ` +
      'Both sides need some: change it, or give more rows.',
  );
}

async function numbered(gang: Gang, batches: RowBatch[]): Promise<RankRows> {
  const joined = joinRows(batches);
  const counts = await allGatherJson(gang, joined.count);
  const sumBefore = (rank: number) => counts.slice(0, rank).reduce((sum, count) => sum + count, 0);
  return { ...joined, first: sumBefore(gang.rank), total: sumBefore(gang.size) };
}
