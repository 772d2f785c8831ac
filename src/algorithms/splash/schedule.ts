/** Which ranks work on which elements in each round. */
import type { Random } from '../../support/random.ts';

/** Ten rounds of a tenth must make a pass, and a tenth of 30 elements must be 3. */
const ROUNDING = 1e-9;

/** Plain data, for checkpoints. Only the cursor and the seconds differ between ranks. */
export interface Position {
  rounds: number;
  passes: number;
  seconds: number;
  /** The weight of the last round. */
  threads: number;
  /** The first of the ranks that work next. */
  nextRank: number;
  /** How often elements were sent to other ranks, and shuffled within them. */
  reshuffles: number;
  shuffles: number;
  passesSinceShuffle: number;
  /** This rank's next place in its order. */
  cursor: number;
  trials: { lastWinner: number; interval: number; nextRound: number };
}

export function startingPosition(): Position {
  return {
    rounds: 0,
    passes: 0,
    seconds: 0,
    threads: 1,
    nextRank: 0,
    reshuffles: 0,
    shuffles: 0,
    passesSinceShuffle: 1,
    cursor: 0,
    trials: { lastWinner: 0, interval: 1, nextRound: 1 },
  };
}

/** Moves on by one round in which `count` of `size` ranks each take a `share` of their elements. Returns them. */
export function nextRanks(position: Position, count: number, size: number, share: number): number[] {
  if (position.passesSinceShuffle >= 1 - ROUNDING) {
    position.shuffles++;
    position.passesSinceShuffle = 0;
    position.cursor = 0;
  }
  const ranks = Array.from({ length: count }, (_, offset) => (position.nextRank + offset) % size);
  position.nextRank = (position.nextRank + count) % size;
  position.rounds++;
  position.passes = nearWhole(position.passes + (share * count) / size);
  position.passesSinceShuffle += (share * count) / size;
  return ranks;
}

function nearWhole(value: number): number {
  return Math.abs(value - Math.round(value)) < ROUNDING ? Math.round(value) : value;
}

/** The next share of the order, wrapping around. */
export function nextBatch(position: Position, order: Uint32Array, share: number): Uint32Array {
  if (order.length === 0) return order;
  const batch = new Uint32Array(Math.max(1, Math.ceil(nearWhole(share * order.length))));
  const head = order.subarray(position.cursor, position.cursor + batch.length);
  batch.set(head);
  batch.set(order.subarray(0, batch.length - head.length), head.length);
  position.cursor = (position.cursor + batch.length) % order.length;
  return batch;
}

/** The numbers from 0 up to `count`, shuffled if there is a random source. */
export function orderOf(count: number, random?: Random): Uint32Array {
  const order = new Uint32Array(count);
  if (!random) return order.map((_, index) => index);
  // Drawing from `random` for each element would take as long as a pass of a linear model, so it only seeds
  // a generator of two instructions: a linear congruence, whose high bits are used.
  let bits = random.below(2 ** 32) | 0;
  for (let index = 0; index < count; index++) {
    bits = (Math.imul(bits, 747796405) + 2891336453) | 0;
    const place = Math.floor(((bits >>> 0) / 2 ** 32) * (index + 1));
    order[index] = order[place]!;
    order[place] = index;
  }
  return order;
}
