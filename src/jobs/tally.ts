import type { Tally, TextTally } from '../data/plan.ts';

export function newTally(): Tally {
  return { rows: 0, skipped: 0, seen: 0 };
}

export function sumOf<Key extends string>(items: Record<Key, number>[], key: Key): number {
  return items.reduce((sum, item) => sum + item[key], 0);
}

/** Adds to `sum`, and returns it. */
export function addTally(sum: Tally, { rows, skipped, seen }: Tally): Tally {
  return Object.assign(sum, { rows: sum.rows + rows, skipped: sum.skipped + skipped, seen: sum.seen + seen });
}

/** Empty if no model counted them. */
export function unknownTextsOf(tallies: TextTally[]): { unknownTexts: number } | Record<string, never> {
  const counts = tallies.flatMap((tally) => tally.unknownTexts ?? []);
  return counts.length > 0 ? { unknownTexts: counts.reduce((sum, count) => sum + count) } : {};
}
