/** Trial rounds: groups of different sizes do a round each, and the size with the lowest loss is kept. */
import type { Random } from '../../support/random.ts';
import { orderOf, type Position } from './schedule.ts';

/** The sizes of the groups that work in the next round, rising. More than one makes it a trial. */
export function nextGroupSizes(position: Position, limit: number): number[] {
  const isTrialDue = position.rounds + 1 >= position.trials.nextRound;
  return isTrialDue ? trialGroupSizes(limit, position.threads) : [Math.min(limit, position.threads)];
}

export function trialGroupSizes(limit: number, lastThreads: number): number[] {
  const sizes: number[] = [];
  let size = Math.max(lastThreads, Math.floor(Math.sqrt(limit)));
  for (let left = limit; left > 0; size *= 4) {
    sizes.push(left <= 2 * size ? left : size);
    left -= sizes.at(-1)!;
  }
  return sizes;
}

/** The group of each of the ranks, at random. */
export function dealGroups(ranks: number[], sizes: number[], random: Random): Map<number, number> {
  const groups = sizes.flatMap((size, group) => Array.from({ length: size }, () => group));
  const order = orderOf(ranks.length, random);
  return new Map(ranks.map((rank, place) => [rank, groups[order[place]!]!]));
}

/** `scores` holds each group's summed loss, then its count of elements. A tie goes to the larger group. */
export function winningGroup(scores: Float64Array): number {
  let winner = 0;
  let lowest = Infinity;
  for (let group = 0; group < scores.length / 2; group++) {
    const mean = scores[2 * group]! / scores[2 * group + 1]!;
    const loss = Number.isNaN(mean) ? Infinity : mean;
    if (loss <= lowest) [winner, lowest] = [group, loss];
  }
  return winner;
}

/** Trials grow rarer while they agree. */
export function recordWinner({ trials, rounds }: Position, size: number): void {
  trials.interval = size === trials.lastWinner ? trials.interval * 2 : 1;
  trials.lastWinner = size;
  trials.nextRound = rounds + trials.interval;
}
