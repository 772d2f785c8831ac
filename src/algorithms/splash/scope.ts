import type { LocalVariables } from './types.ts';

/** What an element carries besides its value. Plain data, so that it can travel and be saved. */
export interface ElementState {
  scalars?: Map<string, number>;
  arrays?: Map<string, Float64Array>;
  delayed?: DelayedAdds;
}

/** Amounts that are already divided by the weight. */
export interface DelayedAdds {
  scalars: Map<string, number>;
  arrays: Map<string, Map<number, number>>;
}

/** Where the user's code is running: in which element, and whether in a round. */
export class Scope {
  isInRound = false;
  weight = 1;
  #states: (ElementState | undefined)[] | undefined;
  #index = 0;

  enter(states: (ElementState | undefined)[], index: number): void {
    this.#states = states;
    this.#index = index;
  }

  leave(): void {
    this.#states = undefined;
  }

  /** Most elements never get a state, so reading does not make one. */
  peek(): ElementState | undefined {
    return this.#requireStates()[this.#index];
  }

  state(): ElementState {
    return (this.#requireStates()[this.#index] ??= {});
  }

  delayed(): DelayedAdds {
    return (this.state().delayed ??= { scalars: new Map(), arrays: new Map() });
  }

  refuseInRound(method: string): void {
    if (this.isInRound) {
      throw new Error(`${method} acts on one rank alone, so call it before or between rounds, not in one.`);
    }
  }

  #requireStates(): (ElementState | undefined)[] {
    if (this.#states) return this.#states;
    throw new Error('Local variables and delayed adds need an element: use them in process, loss or map.');
  }
}

export class ElementVariables implements LocalVariables {
  readonly #scope: Scope;

  constructor(scope: Scope) {
    this.#scope = scope;
  }

  get(key: string): number {
    return this.#scope.peek()?.scalars?.get(key) ?? 0;
  }

  set(key: string, value: number): void {
    (this.#scope.state().scalars ??= new Map()).set(key, requireNumber(value));
  }

  hasArray(key: string): boolean {
    return this.#scope.peek()?.arrays?.has(key) ?? false;
  }

  getArray(key: string): Float64Array {
    const values = this.#scope.peek()?.arrays?.get(key);
    if (!values) throw new RangeError(`This element has no local array "${key}". Call setArray first.`);
    return values;
  }

  setArray(key: string, values: ArrayLike<number>): void {
    (this.#scope.state().arrays ??= new Map()).set(key, new Float64Array(values));
  }
}

/** Labels are text, and no compiler has seen a script: adding "1" to a sum would make text of it. */
export function requireNumber(value: number): number {
  if (typeof value === 'number') return value;
  throw new TypeError(`A variable takes numbers, not a value of type ${typeof value}.`);
}
