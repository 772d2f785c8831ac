import { noChanges, undeclaredError, type Changes } from './changes.ts';
import { requireNumber, type DelayedAdds, type Scope } from './scope.ts';
import { ArrayCopy } from './shared-array.ts';
import type { ArrayOptions, NumberArray, SharedVariables } from './types.ts';

/** A scalar since the last merge. Its value is factor × base + weighted + unweighted. */
interface PendingScalar {
  /** Tracked by itself, so that one rank does the very arithmetic of a plain loop. */
  value: number;
  factor: number;
  weighted: number;
  unweighted: number;
  isPrivate: boolean;
}

export interface SavedVariables {
  scalars: Map<string, number>;
  arrays: Map<string, { values: NumberArray; isSummed: boolean }>;
}

/** One rank's copy of the shared variables. */
export class SharedCopy implements SharedVariables {
  readonly #scope: Scope;
  /** The scalars after the last merge. */
  #bases = new Map<string, number>();
  readonly #pending = new Map<string, PendingScalar>();
  readonly #arrays = new Map<string, ArrayCopy>();

  constructor(scope: Scope) {
    this.#scope = scope;
  }

  get(key: string): number {
    return this.#pending.get(key)?.value ?? this.#bases.get(key) ?? 0;
  }

  add(key: string, amount: number): void {
    const scalar = this.#touch(key);
    scalar.value += requireNumber(amount);
    scalar.weighted += amount;
  }

  multiply(key: string, factor: number): void {
    const scalar = this.#touch(key);
    scalar.value *= requireNumber(factor);
    scalar.factor *= factor;
    scalar.weighted *= factor;
    scalar.unweighted *= factor;
  }

  delayedAdd(key: string, amount: number): void {
    const { scalars } = this.#scope.delayed();
    scalars.set(key, (scalars.get(key) ?? 0) + requireNumber(amount) / this.#scope.weight);
  }

  dontSync(key: string): void {
    if (this.#pending.has(key) || this.#bases.has(key)) this.#touch(key).isPrivate = true;
  }

  set(key: string, value: number): void {
    this.#scope.refuseInRound('set');
    this.#bases.set(key, requireNumber(value));
    const scalar = this.#pending.get(key);
    if (scalar) scalar.value = scalar.factor * value + scalar.weighted + scalar.unweighted;
  }

  keys(): string[] {
    return [...new Set([...this.#bases.keys(), ...this.#pending.keys()])].sort();
  }

  declareArray<Values extends NumberArray = Float64Array>(
    key: string,
    lengthOrValues: number | Values,
    { merge = 'average' }: ArrayOptions = {},
  ): ArrayCopy<Values> {
    this.#scope.refuseInRound('declareArray');
    if (!['average', 'sum'].includes(merge)) throw new RangeError(`merge is average or sum, not ${merge}.`);
    const values = initialValues(lengthOrValues);
    const array = this.#arrays.get(key) ?? new ArrayCopy(key, values, merge === 'sum', this.#scope);
    if (array.length !== values.length || array.isSummed !== (merge === 'sum')) {
      throw new RangeError(`The shared array "${key}" is already declared with another length or merge.`);
    }
    array.revert(typeof lengthOrValues === 'number' ? undefined : values);
    this.#arrays.set(key, array);
    return array as ArrayCopy<Values>;
  }

  array(key: string): ArrayCopy {
    const array = this.#arrays.get(key);
    if (!array) throw new RangeError(`There is no shared array "${key}". Call declareArray first.`);
    return array;
  }

  get isChanged(): boolean {
    return this.#pending.size > 0 || this.#changedArrays().length > 0;
  }

  /** A batch function may write to values that it was handed in an earlier round. */
  suspectExposedArrays(): void {
    for (const array of this.#arrays.values()) if (array.isExposed) array.isChanged = true;
  }

  executeDelayed({ scalars, arrays }: DelayedAdds): void {
    for (const [key, amount] of scalars) {
      const scalar = this.#touch(key);
      scalar.value += amount;
      scalar.unweighted += amount;
    }
    for (const [key, amounts] of arrays) {
      const array = this.array(key);
      for (const [index, amount] of amounts) array.addUnweighted(index, amount);
    }
  }

  /** Goes back to the last merge. Returns the changes since: those to send, and those under `dontSync`. */
  takeChanges(weight: number): { sent: Changes; withheld: Changes } {
    const sent = noChanges(weight);
    const withheld = noChanges(weight);
    for (const [key, { factor, weighted, unweighted, isPrivate }] of this.#pending) {
      (isPrivate ? withheld : sent).scalars.set(key, { factor, amount: weighted + weight * unweighted });
    }
    for (const [key, array] of this.#changedArrays()) {
      (array.isPrivate ? withheld : sent).arrays.set(key, array.change(weight));
    }
    this.revert();
    return { sent, withheld };
  }

  /** Changes the current values. Follow it with `keep` or `revert`. */
  apply({ weight, scalars, arrays }: Changes): void {
    for (const [key, { factor, amount }] of scalars) {
      const scalar = this.#touch(key);
      scalar.value = factor * scalar.value + amount / weight;
    }
    for (const [key, change] of arrays) {
      const array = this.#arrays.get(key);
      if (array?.length !== change.length) throw undeclaredError(key, change.length);
      array.apply(change, weight);
    }
  }

  /** Takes the current values as merged. */
  keep(): void {
    for (const [key, { value }] of this.#pending) this.#bases.set(key, value);
    this.#pending.clear();
    for (const [, array] of this.#changedArrays()) array.keep();
  }

  revert(): void {
    this.#pending.clear();
    for (const [, array] of this.#changedArrays()) array.revert();
  }

  /** The values as of the last merge. */
  save(): SavedVariables {
    const arrays: SavedVariables['arrays'] = new Map();
    for (const [key, array] of this.#arrays) {
      arrays.set(key, { values: array.lastSynced(), isSummed: array.isSummed });
    }
    return { scalars: this.#bases, arrays };
  }

  /** Arrays that the user's code already holds stay valid. */
  restore({ scalars, arrays }: SavedVariables): void {
    this.revert();
    this.#bases = scalars;
    for (const [key, { values, isSummed }] of arrays) {
      this.declareArray(key, values, { merge: isSummed ? 'sum' : 'average' });
    }
  }

  #changedArrays(): [string, ArrayCopy][] {
    return [...this.#arrays].filter(([, array]) => array.isChanged);
  }

  #touch(key: string): PendingScalar {
    let scalar = this.#pending.get(key);
    if (!scalar) {
      scalar = { value: this.#bases.get(key) ?? 0, factor: 1, weighted: 0, unweighted: 0, isPrivate: false };
      this.#pending.set(key, scalar);
    }
    return scalar;
  }
}

function initialValues(lengthOrValues: number | NumberArray): NumberArray {
  if (typeof lengthOrValues !== 'number') {
    if ([Float64Array, Float32Array, Int32Array].some((type) => lengthOrValues instanceof type)) {
      return lengthOrValues;
    }
  } else if (Number.isInteger(lengthOrValues) && lengthOrValues >= 0) {
    return new Float64Array(lengthOrValues);
  }
  throw new TypeError('declareArray takes a length, or a Float64Array, Float32Array or Int32Array.');
}
