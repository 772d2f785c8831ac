/** Which rows each step takes. */
import type { NeuralSettings } from '../../api/neural.ts';
import type { Random } from '../../support/random.ts';

const DEFAULT_EPOCHS = 10;

export interface Timetable {
  steps: number;
  /** The last step of an epoch may have fewer rows. */
  stepsPerEpoch: number;
}

export function timetableOf({ epochs, steps, batchSize }: NeuralSettings, totalRows: number): Timetable {
  const stepsPerEpoch = Math.ceil(totalRows / batchSize);
  return { stepsPerEpoch, steps: steps ?? (epochs ?? DEFAULT_EPOCHS) * stepsPerEpoch };
}

export function countUpTo(count: number): Uint32Array {
  const numbers = new Uint32Array(count);
  for (let index = 0; index < count; index++) numbers[index] = index;
  return numbers;
}

/** With no random source, the numbers stay in order. */
export function orderOf(count: number, random: Random | undefined): Uint32Array {
  const order = countUpTo(count);
  for (let last = count - 1; random && last > 0; last--) {
    const other = random.below(last + 1);
    const moved = order[other]!;
    order[other] = order[last]!;
    order[last] = moved;
  }
  return order;
}

/**
 * How many of an epoch's first `taken` rows each rank supplies: in proportion to its rows, so that every batch is a
 * cross-section even of a sorted file. By Jefferson's method, no rank's number ever falls as `taken` rises.
 */
export function apportion(counts: number[], taken: number): number[] {
  const total = counts.reduce((sum, count) => sum + count, 0);
  if (taken >= total) return counts;
  const shares = counts.map((count) => Number((BigInt(taken) * BigInt(count)) / BigInt(total)));
  const claimOf = (rank: number) => counts[rank]! / (shares[rank]! + 1);
  for (let given = shares.reduce((sum, share) => sum + share, 0); given < taken; given++) {
    shares[counts.reduce((best, _, rank) => (claimOf(rank) > claimOf(best) ? rank : best), 0)]!++;
  }
  return shares;
}
