const TWO_TO_32 = 2 ** 32;

/** Scrambles 32 bits so that each input bit changes half of the output bits. */
export function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

function absorb(state: number, integer: number): number {
  const withLowWord = scramble(state + 0x9e3779b9 + scramble(integer >>> 0));
  return scramble(withLowWord ^ Math.floor(integer / TWO_TO_32));
}

/**
 * A seeded random source. Draws are hashes of an index, so a choice about a row is the same on whichever
 * rank holds it. Stored results depend on these values: they must never change.
 */
export class Random {
  readonly #key: number;
  #drawn = 0;

  constructor(seed: number) {
    this.#key = absorb(0, seed);
  }

  /** An independent source for one purpose. It does not depend on how much this one has been used. */
  fork(purpose: string | number): Random {
    let key = this.#key;
    for (const character of String(purpose)) key = absorb(key, character.codePointAt(0)!);
    return new Random(key);
  }

  /** The draw in [0, 1) that belongs to an index, such as a row's position. */
  at(index: number): number {
    const high = absorb(this.#key, index);
    const low = scramble(high + this.#key + index);
    return (high + (low >>> 11) / 2 ** 21) / TWO_TO_32;
  }

  /** The next draw in [0, 1). */
  next(): number {
    return this.at(this.#drawn++);
  }

  /** The next whole number in [0, limit). */
  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }
}
