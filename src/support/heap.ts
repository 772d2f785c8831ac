/** A binary heap of whole numbers. The one with the lowest key leaves first; on a tie, the lowest number. */
export class Heap {
  readonly #keys: number[] = [];
  readonly #items: number[] = [];

  get size(): number {
    return this.#items.length;
  }

  get lowestKey(): number {
    return this.#keys[0]!;
  }

  push(key: number, item: number): void {
    let hole = this.size;
    while (hole > 0) {
      const parent = (hole - 1) >> 1;
      if (this.#precedes(parent, key, item)) break;
      this.#put(hole, this.#keys[parent]!, this.#items[parent]!);
      hole = parent;
    }
    this.#put(hole, key, item);
  }

  pop(): number {
    const lowest = this.#items[0]!;
    const key = this.#keys.pop()!;
    const item = this.#items.pop()!;
    if (this.size > 0) this.replaceLowest(key, item);
    return lowest;
  }

  replaceLowest(key: number, item: number): void {
    const { size } = this;
    let hole = 0;
    for (let child = 1; child < size; child = 2 * hole + 1) {
      if (child + 1 < size && this.#precedes(child + 1, this.#keys[child]!, this.#items[child]!)) child++;
      if (!this.#precedes(child, key, item)) break;
      this.#put(hole, this.#keys[child]!, this.#items[child]!);
      hole = child;
    }
    this.#put(hole, key, item);
  }

  #precedes(slot: number, key: number, item: number): boolean {
    const ownKey = this.#keys[slot]!;
    return ownKey < key || (ownKey === key && this.#items[slot]! < item);
  }

  #put(slot: number, key: number, item: number): void {
    this.#keys[slot] = key;
    this.#items[slot] = item;
  }
}

/** The places of the `count` lowest values, from the lowest on. Equal values keep their order. */
export function lowestPlaces(values: Float64Array, count: number): number[] {
  // Negated, so that the worst of those kept is the next to leave.
  const kept = new Heap();
  const keptCount = Math.min(count, values.length);
  for (let place = 0; place < keptCount; place++) kept.push(-values[place]!, -place);
  for (let place = keptCount; place < values.length; place++) {
    if (-values[place]! > kept.lowestKey) kept.replaceLowest(-values[place]!, -place);
  }
  return Array.from({ length: keptCount }, () => -kept.pop()).reverse();
}
