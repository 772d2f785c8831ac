/** Who rated what, so that nobody is recommended an item again. */
import type { RowBatch } from '../../data/rows.ts';
import type { Gang } from '../../gang/gang.ts';
import type { ModelFiles } from '../algorithm.ts';
import { bytesOf, damagedModel } from '../safetensors.ts';
import { startsOf, wordsOf, type Ratings } from './ratings.ts';

const RATED_FILE = 'rated.bin';

/** User u rated the items from offsets[u] up to offsets[u + 1]. */
export interface Rated {
  offsets: Uint32Array;
  items: Uint32Array;
}

/** A user, then an item, for each of this rank's ratings. */
function ownPairs(gang: Gang, { users, items, own }: Ratings, untrained?: RowBatch): Uint32Array {
  const pairs = new Uint32Array(2 * (own.items.length + (untrained?.count ?? 0)));
  let at = 0;
  for (let place = 0; place + 1 < own.offsets.length; place++) {
    for (let entry = own.offsets[place]!; entry < own.offsets[place + 1]!; entry++) {
      pairs[at++] = place * gang.size + gang.rank;
      pairs[at++] = own.items[entry]!;
    }
  }
  for (const [row, id] of (untrained?.users ?? []).entries()) {
    const [user, item] = [users.get(id), items.get(untrained!.items![row]!)];
    if (user === undefined || item === undefined) continue;
    pairs[at++] = user;
    pairs[at++] = item;
  }
  return pairs.subarray(0, at);
}

function groupPairs(parts: Uint32Array[], userCount: number): Rated {
  const sizes = new Uint32Array(userCount);
  for (const pairs of parts) for (let at = 0; at < pairs.length; at += 2) sizes[pairs[at]!]!++;
  const offsets = startsOf(sizes);
  const next = offsets.slice();
  const items = new Uint32Array(offsets.at(-1)!);
  for (const pairs of parts) {
    for (let at = 0; at < pairs.length; at += 2) items[next[pairs[at]!]!++] = pairs[at + 1]!;
  }
  return { offsets, items };
}

/** Only rank 0 gets the file. `untrained` are further rows that count as rated. */
export async function writeRated(gang: Gang, ratings: Ratings, untrained?: RowBatch): Promise<ModelFiles> {
  const own = bytesOf(ownPairs(gang, ratings, untrained));
  const parts = Array.from({ length: gang.size }, (_, rank) => (rank === 0 ? own : new Uint8Array()));
  const received = await gang.exchange(parts);
  if (gang.rank !== 0) return {};
  const { offsets, items } = groupPairs(received.map(wordsOf), ratings.users.size);
  return { [RATED_FILE]: Buffer.concat([bytesOf(offsets), bytesOf(items)]) };
}

export function readRated(files: ModelFiles, userCount: number): Rated {
  const words = wordsOf(new Uint8Array(files[RATED_FILE] ?? []));
  const rated = { offsets: words.subarray(0, userCount + 1), items: words.subarray(userCount + 1) };
  if (rated.offsets[userCount] === rated.items.length) return rated;
  throw damagedModel(RATED_FILE, 'it does not list the items of each user');
}
