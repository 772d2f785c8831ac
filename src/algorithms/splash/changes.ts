/** Changes to shared variables as they travel, and their merge over the gang. */
import { deserialize, serialize } from 'node:v8';
import type { Gang } from '../../gang/gang.ts';
import { spreadOut, type Entries } from './entries.ts';

/** Each variable becomes factor × its last merged value + its amount / weight. */
export interface Changes {
  weight: number;
  scalars: Map<string, { factor: number; amount: number }>;
  arrays: Map<string, ArrayChange>;
}

export interface ArrayChange {
  length: number;
  factor: number;
  /** To be added up. */
  parts: Entries[];
}

export function noChanges(weight: number): Changes {
  return { weight, scalars: new Map(), arrays: new Map() };
}

/** A listed entry takes 12 bytes and goes to every rank; an all-reduce moves each entry's 8 bytes twice. */
export function mostListedEntries(length: number, senders: number): number {
  return Math.floor((16 * length) / (12 * Math.max(senders, 2)));
}

/**
 * All ranks call this together and get the same answer: amounts summed in rank order, and factors averaged over
 * the `members` ranks whose work counts. Ranks that are not members pass no changes. Uses up `own`.
 */
export async function mergeChanges(gang: Gang, own: Changes, members: number): Promise<Changes> {
  const gathered = await gang.allGather(serialize(withoutDenseParts(own)));
  const everyRank = gathered.map((bytes) => deserialize(bytes) as Changes);
  const merged = noChanges(own.weight);
  for (const [key, changes] of byKey(everyRank.map(({ scalars }) => scalars))) {
    const amount = changes.reduce((sum, change) => sum + change.amount, 0);
    merged.scalars.set(key, { factor: meanFactor(changes, members), amount });
  }
  for (const [key, changes] of byKey(everyRank.map(({ arrays }) => arrays))) {
    const length = commonLength(key, changes);
    const parts = changes.some((change) => change.parts.length === 0)
      ? [await sumDensely(gang, length, own.arrays.get(key)?.parts[0])]
      : changes.flatMap((change) => change.parts);
    merged.arrays.set(key, { length, factor: meanFactor(changes, members), parts });
  }
  return merged;
}

/** An array left with no part tells the others that an all-reduce follows. */
function withoutDenseParts(changes: Changes): Changes {
  const arrays = new Map<string, ArrayChange>();
  for (const [key, change] of changes.arrays) {
    arrays.set(key, { ...change, parts: change.parts.filter((part) => part.indices) });
  }
  return { ...changes, arrays };
}

function byKey<Change>(everyRank: Map<string, Change>[]): Map<string, Change[]> {
  const grouped = new Map<string, Change[]>();
  for (const changes of everyRank) {
    for (const [key, change] of changes) {
      const group = grouped.get(key);
      if (group) group.push(change);
      else grouped.set(key, [change]);
    }
  }
  return grouped;
}

/** A member that left the variable alone has the factor 1. */
function meanFactor(changes: { factor: number }[], members: number): number {
  return changes.reduce((sum, { factor }) => sum + factor, members - changes.length) / members;
}

function commonLength(key: string, changes: ArrayChange[]): number {
  const { length } = changes[0]!;
  if (changes.some((change) => change.length !== length)) throw undeclaredError(key, length);
  return length;
}

export function undeclaredError(key: string, length: number): Error {
  return new RangeError(`Every rank must declare the shared array "${key}" with the same length, ${length}.`);
}

async function sumDensely(gang: Gang, length: number, own: Entries | undefined): Promise<Entries> {
  const amounts = own ? spreadOut(own, length) : new Float64Array(length);
  await gang.allReduce(amounts);
  return { amounts };
}
