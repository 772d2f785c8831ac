import { hashKey } from '../layout.ts';
import type { ValueType } from '../types.ts';
import { newCells, sizeOf, type Cells } from '../values.ts';

const MIN_CAPACITY = 4;
/** The table's own objects, roughly. */
const OVERHEAD_BYTES = 768;
/** A key and two slots. */
const INDEX_BYTES_PER_ENTRY = 16;
export const ABSENT = -1;
/** The sign bit, which marks a position that holds another key. */
const COLLIDED = 1 << 31;

/** One row of a sparse block. Entries lie in the order they came, so all copies of it add up in the same order. */
export class KeyTable {
  size = 0;
  planes: Cells[];
  readonly #type: ValueType;
  /** Two words for each entry. */
  #keys = new Int32Array(0);
  /** Open addressing, at most half full. A slot holds an entry's position plus one. */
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
    const [slots, stored] = [this.#slots, this.#keys];
    const mask = slots.length - 1;
    // Loops with no branch on what they load let the processor wait for many cache misses at once.
    for (let at = 0; at < positions.length; at++) {
      positions[at] = hashKey(keys[2 * at]!, keys[2 * at + 1]!) & mask;
    }
    for (let at = 0; at < positions.length; at++) positions[at] = slots[positions[at]!]! - 1;
    for (let at = 0; at < positions.length; at++) {
      const position = positions[at]!;
      if (position === ABSENT) continue;
      const difference =
        (stored[2 * position]! ^ keys[2 * at]!) | (stored[2 * position + 1]! ^ keys[2 * at + 1]!);
      positions[at] = position | ((difference | -difference) & COLLIDED);
    }
    for (let at = 0; at < positions.length; at++) {
      if (positions[at]! < ABSENT) positions[at] = slots[this.#slotOf(keys[2 * at]!, keys[2 * at + 1]!)]! - 1;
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
      this.#slots[this.#slotOf(keys[2 * position]!, keys[2 * position + 1]!)] = position + 1;
    }
  }

  get #capacity(): number {
    return this.#keys.length / 2;
  }

  #bytesAt(capacity: number): number {
    if (capacity === 0) return 0;
    return OVERHEAD_BYTES + capacity * (INDEX_BYTES_PER_ENTRY + this.planes.length * sizeOf(this.#type));
  }

  /** The key's slot, or the empty one where it would go. */
  #slotOf(low: number, high: number): number {
    const slots = this.#slots;
    const keys = this.#keys;
    const mask = slots.length - 1;
    for (let slot = hashKey(low, high) & mask; ; slot = (slot + 1) & mask) {
      const position = slots[slot]! - 1;
      if (position === ABSENT || (keys[2 * position] === low && keys[2 * position + 1] === high)) return slot;
    }
  }

  #add(low: number, high: number): number {
    let slot = this.#slotOf(low, high);
    if (this.#slots[slot] !== 0) return this.#slots[slot]! - 1;
    if (this.size === this.#capacity) {
      this.#grow(capacityFor(this.size + 1));
      slot = this.#slotOf(low, high);
    }
    this.#keys[2 * this.size] = low;
    this.#keys[2 * this.size + 1] = high;
    this.#slots[slot] = this.size + 1;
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

function capacityFor(size: number): number {
  return Math.max(MIN_CAPACITY, 2 ** Math.ceil(Math.log2(size)));
}
