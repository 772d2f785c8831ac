import type { Tally } from '../data/input.ts';

export function newTally(): Tally {
  return { rows: 0, skipped: 0, seen: 0 };
}

export function sumOf<Key extends string>(items: Record<Key, number>[], key: Key): number {
  return items.reduce((sum, item) => sum + item[key], 0);
}
