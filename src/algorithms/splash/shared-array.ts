import { mostListedEntries, type ArrayChange } from './changes.ts';
import { addShares, difference, multiplied, withMultiple } from './entries.ts';
import { requireNumber, type Scope } from './scope.ts';
import type { NumberArray, SharedArray } from './types.ts';

/** A scale beyond this, or its inverse, is multiplied in, well before amount / scale could overflow float32. */
const LARGEST_SCALE = 1e9;

/**
 * One rank's copy of a shared array. The current values are scale × stored, so an entry that was only
 * multiplied still equals its base and need not travel.
 */
export class ArrayCopy<Values extends NumberArray = NumberArray> implements SharedArray<Values> {
  readonly length: number;
  readonly isSummed: boolean;
  /** Whether the current values may differ from the base. */
  isChanged = false;
  isPrivate = false;
  /** Whether a batch function holds the stored values. */
  isExposed = false;
  readonly #key: string;
  readonly #scope: Scope;
  /** The values after the last merge. */
  readonly #base: Values;
  readonly #stored: Values;
  #scale = 1;
  /** The part of stored - base that is summed over the ranks instead of averaged. */
  #unweighted: Float64Array | undefined;

  constructor(key: string, values: Values, isSummed: boolean, scope: Scope) {
    this.length = values.length;
    this.isSummed = isSummed;
    this.#key = key;
    this.#scope = scope;
    this.#base = values.slice() as Values;
    this.#stored = values.slice() as Values;
  }

  get(index: number): number {
    return this.#scale * this.#storedAt(index);
  }

  getAt(indices: ArrayLike<number>): Float64Array {
    const values = new Float64Array(indices.length);
    for (let entry = 0; entry < indices.length; entry++) values[entry] = this.get(indices[entry]!);
    return values;
  }

  toArray(): Values {
    return multiplied(this.#stored.slice() as Values, this.#scale);
  }

  lastSynced(): Values {
    return this.#base.slice() as Values;
  }

  add(index: number, amount: number): void {
    this.#stored[index] = this.#storedAt(index) + requireNumber(amount) / this.#scale;
    this.isChanged = true;
  }

  addAt(indices: ArrayLike<number>, amounts: ArrayLike<number>): void {
    this.#requireCount(amounts, indices.length);
    for (let entry = 0; entry < indices.length; entry++) this.add(indices[entry]!, amounts[entry]!);
  }

  addAll(amounts: ArrayLike<number>): void {
    this.#requireCount(amounts, this.length);
    for (let index = 0; index < this.length; index++) this.add(index, amounts[index]!);
  }

  addUnweighted(index: number, amount: number): void {
    this.add(index, amount);
    if (!this.isSummed) (this.#unweighted ??= new Float64Array(this.length))[index]! += amount / this.#scale;
  }

  multiply(factor: number): void {
    if (this.#stored instanceof Int32Array) {
      throw new TypeError(`The shared array "${this.#key}" holds whole numbers, so it cannot be multiplied.`);
    }
    this.#scale *= requireNumber(factor);
    this.isChanged = true;
    const size = Math.abs(this.#scale);
    if (this.isExposed || size > LARGEST_SCALE || size < 1 / LARGEST_SCALE) this.#multiplyScaleIn();
  }

  delayedAdd(index: number, amount: number): void {
    this.#storedAt(index);
    const { arrays } = this.#scope.delayed();
    const amounts = arrays.get(this.#key) ?? new Map<number, number>();
    const share = requireNumber(amount) / (this.isSummed ? 1 : this.#scope.weight);
    arrays.set(this.#key, amounts.set(index, (amounts.get(index) ?? 0) + share));
  }

  delayedAddAll(amounts: ArrayLike<number>): void {
    this.#requireCount(amounts, this.length);
    for (let index = 0; index < this.length; index++) {
      if (amounts[index] !== 0) this.delayedAdd(index, amounts[index]!);
    }
  }

  dontSync(): void {
    this.isPrivate = true;
    this.isChanged = true;
  }

  set(index: number, value: number): void {
    this.#scope.refuseInRound('set');
    const stored = this.#storedAt(index);
    const pending = this.isChanged ? stored - this.#base[index]! : 0;
    this.#base[index] = requireNumber(value);
    this.#stored[index] = value + pending;
  }

  setAt(indices: ArrayLike<number>, values: ArrayLike<number>): void {
    this.#requireCount(values, indices.length);
    for (let entry = 0; entry < indices.length; entry++) this.set(indices[entry]!, values[entry]!);
  }

  setAll(values: ArrayLike<number>): void {
    this.#requireCount(values, this.length);
    for (let index = 0; index < this.length; index++) this.set(index, values[index]!);
  }

  expose(): Values {
    this.#multiplyScaleIn();
    this.isExposed = true;
    this.isChanged = true;
    return this.#stored;
  }

  /** The change since the last merge, with what is to be summed scaled by the weight that will divide it. */
  change(weight: number): ArrayChange {
    const mostListed = mostListedEntries(this.length, weight);
    const unweighted = this.#unweighted;
    const entries = unweighted
      ? difference(
          withMultiple(this.#stored, unweighted, weight - 1),
          new Float64Array(this.#base),
          mostListed,
        )
      : difference(this.#stored, this.#base, mostListed);
    multiplied(entries.amounts, this.isSummed ? this.#scale * weight : this.#scale);
    return { length: this.length, factor: this.#scale, parts: [entries] };
  }

  /** Changes the current values, but not the base. */
  apply({ factor, parts }: ArrayChange, weight: number): void {
    this.isChanged = true;
    multiplied(this.#stored, factor);
    for (const part of parts) addShares(this.#stored, part, weight);
  }

  /** Makes the current values the base. */
  keep(): void {
    this.#multiplyScaleIn();
    this.#base.set(this.#stored);
    this.#forgetChanges();
  }

  /** Goes back to the base, or to the given one. */
  revert(base?: NumberArray): void {
    if (base) this.#base.set(base);
    this.#stored.set(this.#base);
    this.#forgetChanges();
  }

  #forgetChanges(): void {
    this.#scale = 1;
    this.#unweighted?.fill(0);
    this.isChanged = false;
    this.isPrivate = false;
  }

  #multiplyScaleIn(): void {
    multiplied(this.#stored, this.#scale);
    if (this.#unweighted) multiplied(this.#unweighted, this.#scale);
    this.#scale = 1;
  }

  #storedAt(index: number): number {
    const value = this.#stored[index];
    if (value !== undefined) return value;
    throw new RangeError(`The shared array "${this.#key}" has ${this.length} entries, and none at ${index}.`);
  }

  #requireCount(values: ArrayLike<number>, count: number): void {
    if (values.length !== count) {
      throw new RangeError(
        `The shared array "${this.#key}" was given ${values.length} values, not ${count}.`,
      );
    }
  }
}
