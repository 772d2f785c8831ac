import type { SparseFeatures } from '../../data/rows.ts';

const FIRST_SLOTS = 1024;
const GOLDEN_RATIO_BITS = 0x9e3779b1;

/** Numbers the features that occur, from 0 in order of arrival. A Map takes several times the memory, and stops at 2^24. */
export class FeatureTable {
  #features = new Uint32Array(FIRST_SLOTS / 2);
  /** A feature's place + 1, or 0 for a free slot. At most half are taken. */
  #slots = new Uint32Array(FIRST_SLOTS);
  #count = 0;

  /** The feature at each place. */
  get features(): Uint32Array {
    return this.#features.subarray(0, this.#count);
  }

  /** −1 for a feature that was never added. */
  placeOf(feature: number): number {
    return this.#slots[this.#slotOf(feature)]! - 1;
  }

  /** Gives the feature's place, new or old. */
  add(feature: number): number {
    if (this.#count === this.#features.length) this.#grow();
    const slot = this.#slotOf(feature);
    if (this.#slots[slot] === 0) {
      this.#features[this.#count] = feature;
      this.#slots[slot] = ++this.#count;
    }
    return this.#slots[slot]! - 1;
  }

  addAll(features: Uint32Array): Uint32Array {
    const places = new Uint32Array(features.length);
    for (let entry = 0; entry < features.length; entry++) places[entry] = this.add(features[entry]!);
    return places;
  }

  #slotOf(feature: number): number {
    const slots = this.#slots;
    let slot = Math.imul(feature, GOLDEN_RATIO_BITS) >>> (Math.clz32(slots.length) + 1);
    while (slots[slot] !== 0 && this.#features[slots[slot]! - 1] !== feature) {
      slot = (slot + 1) & (slots.length - 1);
    }
    return slot;
  }

  #grow(): void {
    const { features } = this;
    this.#features = new Uint32Array(2 * features.length);
    this.#features.set(features);
    this.#slots = new Uint32Array(4 * features.length);
    for (let place = 0; place < features.length; place++) {
      this.#slots[this.#slotOf(features[place]!)] = place + 1;
    }
  }
}

/** The same rows over only the features that they have. `keys` gives the old index of each new one. */
export function compacted(
  rows: SparseFeatures,
  table = new FeatureTable(),
): { features: SparseFeatures; keys: Uint32Array } {
  const indices = table.addAll(rows.indices);
  return { features: { ...rows, indices, dimension: table.features.length }, keys: table.features };
}
