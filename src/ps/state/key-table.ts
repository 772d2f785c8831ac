import { hashKey } from '../layout.ts';
import type { ValueType } from '../types.ts';
import { newCells, sizeOf, type Cells } from '../values.ts';

const MIN_CAPACITY = 4;
/** The table's own objects, roughly. */
const OVERHEAD_BYTES = 768;
/** A key and two slots. */
const INDEX_BYTES_PER_ENTRY = 16;
export const ABSENT = -1;
/** What this many keys touch is still in the processor's cache when the next loop wants it. */
const BATCH_KEYS = 512;
/** Scratch space for one batch: each key's first slot, and a word that was fetched for it. */
const homes = new Int32Array(BATCH_KEYS);
const loaded = new Int32Array(BATCH_KEYS);

/** One row of a sparse block. Entries lie in the order they came, so all copies of it add up in the same order. */
export class KeyTable {
  size = 0;
  planes: Cells[];
  readonly #type: ValueType;
  /** Two words for each entry. */
  #keys = new Int32Array(0);
  /**
   * Open addressing, at most half full. A slot's low bits, as many as index the slots, hold an entry's position plus
   * one. The rest are those of its key's tag, so that a search passes other keys without fetching them.
   */
  #slots = new Int32Array(1);

  constructor(type: ValueType, planes: number) {
    this.#type = type;
    this.planes = Array.from({ length: planes }, () => newCells(type, 0));
  }

  get keys(): Int32Array {
    return this.#keys.subarray(0, 2 * this.size);
  }

  get bytes(): number {
    return this.#bytesAt(this.#capacity);
  }

  /** How many more bytes it would take with these keys in it. */
  growthFor(keyLists: Int32Array[]): number {
    const most = keyLists.reduce((sum, keys) => sum + keys.length / 2, this.size);
    if (most <= this.#capacity) return 0;
    let size = this.size;
    for (const keys of keyLists) for (const position of this.find(keys)) if (position === ABSENT) size++;
    return size <= this.#capacity ? 0 : this.#bytesAt(capacityFor(size)) - this.bytes;
  }

  /** The position of each key, or ABSENT. */
  find(keys: Int32Array): Int32Array {
    const positions = new Int32Array(keys.length / 2);
    if (this.size === 0) return positions.fill(ABSENT);
    for (let first = 0; first < positions.length; first += BATCH_KEYS) {
      const count = Math.min(BATCH_KEYS, positions.length - first);
      this.#findBatch(
        keys.subarray(2 * first, 2 * (first + count)),
        positions.subarray(first, first + count),
      );
    }
    return positions;
  }

  /** Like `find`, adding absent keys with the value 0. It may replace `planes`. */
  insert(keys: Int32Array): Int32Array {
    const positions = this.find(keys);
    for (let at = 0; at < positions.length; at++) {
      if (positions[at] === ABSENT) positions[at] = this.#add(keys[2 * at]!, keys[2 * at + 1]!);
    }
    return positions;
  }

  /** Makes room for the keys and planes of a stored table. Call `reindex` once they are filled in. */
  reserve(size: number): void {
    this.#grow(capacityFor(size));
    this.size = size;
  }

  reindex(): void {
    const keys = this.#keys;
    for (let position = 0; position < this.size; position++) {
      const low = keys[2 * position]!;
      const high = keys[2 * position + 1]!;
      this.#slots[this.#slotOf(low, high)] = this.#contentOf(low, high, position);
    }
  }

  get #capacity(): number {
    return this.#keys.length / 2;
  }

  #bytesAt(capacity: number): number {
    if (capacity === 0) return 0;
    return OVERHEAD_BYTES + capacity * (INDEX_BYTES_PER_ENTRY + this.planes.length * sizeOf(this.#type));
  }

  /** The loops that miss the cache are short and never branch on what they load, so many misses overlap. */
  #findBatch(keys: Int32Array, positions: Int32Array): void {
    const slots = this.#slots;
    const stored = this.#keys;
    const mask = slots.length - 1;
    const count = positions.length;
    for (let at = 0; at < count; at++) homes[at] = hashKey(keys[2 * at]!, keys[2 * at + 1]!) & mask;
    for (let at = 0; at < count; at++) loaded[at] = slots[homes[at]!]!;
    for (let at = 0; at < count; at++) {
      const tag = tagOf(keys[2 * at]!, keys[2 * at + 1]!);
      let slot = homes[at]!;
      let content = loaded[at]!;
      while (((content ^ tag) & ~mask) !== 0 && content !== 0) {
        slot = (slot + 1) & mask;
        content = slots[slot]!;
      }
      positions[at] = (content & mask) - 1;
    }
    for (let at = 0; at < count; at++) loaded[at] = stored[2 * Math.max(positions[at]!, 0)]!;
    for (let at = 0; at < count; at++) {
      const position = positions[at]!;
      const low = keys[2 * at]!;
      const high = keys[2 * at + 1]!;
      if (position === ABSENT || (loaded[at] === low && stored[2 * position + 1] === high)) continue;
      positions[at] = (slots[this.#slotOf(low, high)]! & mask) - 1;
    }
  }

  /** The key's slot, or the empty one where it would go. */
  #slotOf(low: number, high: number): number {
    const slots = this.#slots;
    const keys = this.#keys;
    const mask = slots.length - 1;
    const tag = tagOf(low, high);
    for (let slot = hashKey(low, high) & mask; ; slot = (slot + 1) & mask) {
      const content = slots[slot]!;
      if (content === 0) return slot;
      if (((content ^ tag) & ~mask) !== 0) continue;
      const position = (content & mask) - 1;
      if (keys[2 * position] === low && keys[2 * position + 1] === high) return slot;
    }
  }

  #contentOf(low: number, high: number, position: number): number {
    return (tagOf(low, high) & -this.#slots.length) | (position + 1);
  }

  #add(low: number, high: number): number {
    let slot = this.#slotOf(low, high);
    if (this.#slots[slot] !== 0) return (this.#slots[slot]! & (this.#slots.length - 1)) - 1;
    if (this.size === this.#capacity) {
      this.#grow(capacityFor(this.size + 1));
      slot = this.#slotOf(low, high);
    }
    this.#keys[2 * this.size] = low;
    this.#keys[2 * this.size + 1] = high;
    this.#slots[slot] = this.#contentOf(low, high, this.size);
    return this.size++;
  }

  #grow(capacity: number): void {
    const keys = new Int32Array(2 * capacity);
    keys.set(this.#keys);
    this.#keys = keys;
    this.planes = this.planes.map((plane) => {
      const larger = newCells(this.#type, capacity);
      larger.set(plane);
      return larger;
    });
    this.#slots = new Int32Array(2 * capacity);
    this.reindex();
  }
}

/** A second hash, since all keys of a block share the high bits of the first. */
function tagOf(low: number, high: number): number {
  return Math.imul(low ^ Math.imul(high, 0x85ebca6b), 0x9e3779b1);
}

function capacityFor(size: number): number {
  return Math.max(MIN_CAPACITY, 2 ** Math.ceil(Math.log2(size)));
}
