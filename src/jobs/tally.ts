import type { Tally } from '../data/input.ts';

export function newTally(): Tally {
  return { rows: 0, skipped: 0, seen: 0 };
}
