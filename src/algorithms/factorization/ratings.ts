/** From rows of ratings in any order to each user's ratings on one rank. */
import type { RowBatch } from '../../data/rows.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import type { UserRatings } from '../../kernels/rating-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { RankRows } from '../algorithm.ts';
import { bytesOf } from '../safetensors.ts';

/** Leaves room in float32 for predictions. */
const LARGEST_RATING = 1e30;
/** The most that a JavaScript Map holds. */
const MOST_IDS = 2 ** 24 - 1;
/** Three digits after a comma may be thousands. */
const DECIMAL_COMMA = /^\s*[-+]?\d+,(?!\d{3}\s*$)\d+\s*$/;
/** A rating travels as its user's place on the receiving rank, its item, and its value. */
const RECORD_WORDS = 3;

/** Ids of all ranks, numbered as they first appear in the input. */
export type Ids = Map<string, number>;

export interface Ratings {
  users: Ids;
  items: Ids;
  mean: number;
  /** The standard deviation, or 1 if all ratings are equal. */
  scale: number;
  /** (rating − mean) / scale. User u is on rank u mod size, at place floor(u / size). */
  own: UserRatings;
}

export function parseRatings({ labels = [], users, items }: RowBatch): Float64Array {
  const values = new Float64Array(labels.length);
  for (let row = 0; row < labels.length; row++) {
    const label = labels[row]!;
    let value = Number(label);
    if (Number.isNaN(value) && DECIMAL_COMMA.test(label)) value = Number(label.replace(',', '.'));
    if (!(Math.abs(value) <= LARGEST_RATING) || (value === 0 && label.trim() === '')) {
      const [shown, user, item] = [label, users![row]!, items![row]!].map((text) =>
        JSON.stringify(text.slice(0, 60)),
      );
      throw new UserError(
        `The rating (input.label) of user ${user} for item ${item} is ${shown}, not a number up to 1e30. ` +
          'Give the column the type float64 in input.types; input.onBadRow can then skip such rows.',
      );
    }
    values[row] = value;
  }
  return values;
}

function numberOf(ids: Ids, id: string): number {
  const known = ids.get(id);
  if (known !== undefined) return known;
  if (ids.size === MOST_IDS) {
    throw new UserError(
      `factorization takes at most ${MOST_IDS} users, and as many items. Narrow input.where.`,
    );
  }
  return ids.set(id, ids.size).size - 1;
}

/** Gives the ids of all ranks, and the number of each of this rank's. */
async function numberIds(gang: Gang, column: string[]): Promise<{ ids: Ids; numbers: Uint32Array }> {
  const own: Ids = new Map();
  const numbers = new Uint32Array(column.length);
  for (let row = 0; row < column.length; row++) numbers[row] = numberOf(own, column[row]!);
  const ids: Ids = new Map();
  const everyRank = await allGatherJson(gang, [...own.keys()]);
  const renumbered = everyRank.map((part) => part.map((id) => numberOf(ids, id)))[gang.rank]!;
  for (let row = 0; row < numbers.length; row++) numbers[row] = renumbered[numbers[row]!]!;
  return { ids, numbers };
}

/** The mean of (value − center) ^ power over all ranks. */
async function moment(gang: Gang, values: Float64Array, center: number, power: 1 | 2): Promise<number> {
  let sum = 0;
  for (let row = 0; row < values.length; row++) {
    const gap = values[row]! - center;
    sum += power === 1 ? gap : gap * gap;
  }
  const totals = Float64Array.of(sum, values.length);
  await gang.allReduce(totals);
  return totals[0]! / totals[1]!;
}

/** Where each group starts when items are ordered by group, with the end of the last one. */
export function startsOf(sizes: Uint32Array): Uint32Array {
  const starts = new Uint32Array(sizes.length + 1);
  for (let group = 0; group < sizes.length; group++) starts[group + 1] = starts[group]! + sizes[group]!;
  return starts;
}

export function wordsOf(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(bytes.buffer, bytes.byteOffset, Math.floor(bytes.length / 4));
}

function recordsByRank(
  size: number,
  users: Uint32Array,
  items: Uint32Array,
  values: Float64Array,
): Uint8Array[] {
  const sizes = new Uint32Array(size);
  for (let row = 0; row < users.length; row++) sizes[users[row]! % size]! += RECORD_WORDS;
  const starts = startsOf(sizes);
  const next = starts.slice();
  const words = new Uint32Array(users.length * RECORD_WORDS);
  const floats = new Float32Array(words.buffer);
  for (let row = 0; row < users.length; row++) {
    const rank = users[row]! % size;
    const at = next[rank]!;
    next[rank] = at + RECORD_WORDS;
    words[at] = (users[row]! - rank) / size;
    words[at + 1] = items[row]!;
    floats[at + 2] = values[row]!;
  }
  return Array.from(sizes, (_, rank) => bytesOf(words.subarray(starts[rank], starts[rank + 1])));
}

function groupByUser(parts: Uint8Array[], userCount: number): UserRatings {
  const records = parts.map(wordsOf);
  const sizes = new Uint32Array(userCount);
  for (const words of records) {
    for (let at = 0; at < words.length; at += RECORD_WORDS) sizes[words[at]!]!++;
  }
  const offsets = startsOf(sizes);
  const next = offsets.slice();
  const items = new Uint32Array(offsets.at(-1)!);
  const ratingBits = new Uint32Array(items.length);
  for (const words of records) {
    for (let at = 0; at < words.length; at += RECORD_WORDS) {
      const entry = next[words[at]!]!++;
      items[entry] = words[at + 1]!;
      ratingBits[entry] = words[at + 2]!;
    }
  }
  return { offsets, items, ratings: new Float32Array(ratingBits.buffer) };
}

export async function shareRatings(gang: Gang, rows: RankRows): Promise<Ratings> {
  const values = parseRatings(rows);
  const users = await numberIds(gang, rows.users!);
  const items = await numberIds(gang, rows.items!);
  const mean = await moment(gang, values, 0, 1);
  const scale = Math.sqrt(await moment(gang, values, mean, 2)) || 1;
  for (let row = 0; row < values.length; row++) values[row] = (values[row]! - mean) / scale;
  const received = await gang.exchange(recordsByRank(gang.size, users.numbers, items.numbers, values));
  const own = groupByUser(received, Math.max(0, Math.ceil((users.ids.size - gang.rank) / gang.size)));
  return { users: users.ids, items: items.ids, mean, scale, own };
}
