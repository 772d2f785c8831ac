import { deserialize, serialize } from 'node:v8';
import type { Gang } from '../../gang/gang.ts';
import type { Random } from '../../support/random.ts';
import type { ElementState } from './scope.ts';
import type { NumberArray } from './types.ts';

/** Names an element as it was given: its index on the rank that gave it × the gang's size + that rank. */
type Origin = number;

/** Checkpoints name the elements instead of holding them: the ranks give the same ones after a recovery. */
export interface SavedPartition {
  origins: Origin[] | undefined;
  states: [index: number, state: ElementState][];
  arrays: Record<string, NumberArray>;
}

/** One rank's elements, and the state that goes with them. */
export class Partition<Element> {
  elements: ArrayLike<Element>;
  /** By element. Has holes, and may be shorter than the elements. */
  states: (ElementState | undefined)[] = [];
  readonly #gang: Gang;
  readonly #given: ArrayLike<Element>;
  readonly #arrays: Record<string, NumberArray>;
  /** Undefined while the elements are the given ones. */
  #origins: Origin[] | undefined;

  constructor(gang: Gang, elements: ArrayLike<Element>, arrays: Record<string, NumberArray>) {
    this.elements = elements;
    this.#gang = gang;
    this.#given = elements;
    this.#arrays = arrays;
  }

  duplicate(instances: number): void {
    this.#refuseArrays('duplicate');
    const repeat = <Item>(items: Item[]) => Array.from({ length: instances }, () => items).flat();
    this.#origins = repeat(this.#currentOrigins());
    this.elements = repeat(Array.from(this.elements));
  }

  async scatter(random: Random): Promise<void> {
    this.#refuseArrays('reshuffle');
    const outgoing = this.#listPerRank<[Origin, ElementState | undefined]>();
    for (const [index, origin] of this.#currentOrigins().entries()) {
      outgoing[random.below(this.#gang.size)]!.push([origin, this.states[index]]);
    }
    const arrived = (await this.#exchange(outgoing)).flat();
    this.states = arrived.map(([, state]) => state && copyOf(state));
    await this.#fetch(arrived.map(([origin]) => origin));
  }

  /** Returns what puts the state of these elements back as it is now. */
  undoFor(order: Uint32Array): () => void {
    const states = Array.from(order, (index) => this.states[index] && copyOf(this.states[index]));
    const arrays = Object.fromEntries(
      Object.entries(this.#arrays).map(([name, values]) => [name, values.slice()]),
    );
    return () => {
      for (const [place, state] of states.entries()) {
        const index = order[place]!;
        if (state || this.states[index]) this.states[index] = state;
      }
      this.#setArrays(arrays);
    };
  }

  save(): SavedPartition {
    const states: SavedPartition['states'] = [];
    this.states.forEach((state, index) => state && states.push([index, state]));
    return { origins: this.#origins, states, arrays: this.#arrays };
  }

  async restore({ origins, states, arrays }: SavedPartition): Promise<void> {
    this.states = [];
    for (const [index, state] of states) this.states[index] = copyOf(state);
    this.#setArrays(arrays);
    await this.#fetch(origins);
  }

  /** All ranks together: each asks the others for the elements that it is to hold. */
  async #fetch(origins: Origin[] | undefined): Promise<void> {
    const { size } = this.#gang;
    const wanted = this.#listPerRank<number>();
    for (const origin of origins ?? []) wanted[origin % size]!.push(Math.floor(origin / size));
    const asked = await this.#exchange(wanted);
    const answers = await this.#exchange(asked.map((indices) => indices.map((index) => this.#given[index]!)));
    const queues = answers.map((elements) => elements.values());
    this.#origins = origins;
    this.elements = origins?.map((origin) => queues[origin % size]!.next().value!) ?? this.#given;
  }

  /** This rank's list to itself is serialized too, so that what survives the trip does not depend on the gang. */
  async #exchange<Item>(lists: Item[][]): Promise<Item[][]> {
    const received = await this.#gang.exchange(lists.map((list) => serialize(list)));
    return received.map((bytes) => deserialize(bytes) as Item[]);
  }

  #listPerRank<Item>(): Item[][] {
    return Array.from({ length: this.#gang.size }, () => []);
  }

  #currentOrigins(): Origin[] {
    const { rank, size } = this.#gang;
    return this.#origins ?? Array.from({ length: this.#given.length }, (_, index) => index * size + rank);
  }

  #setArrays(arrays: Record<string, NumberArray>): void {
    for (const [name, values] of Object.entries(arrays)) this.#arrays[name]!.set(values);
  }

  #refuseArrays(method: string): void {
    if (Object.keys(this.#arrays).length > 0) {
      throw new Error(`${method} cannot move the arrays of the state option. Use local variables instead.`);
    }
  }
}

/** Also frees deserialized arrays from the bytes that they view. */
function copyOf({ scalars, arrays, delayed }: ElementState): ElementState {
  return {
    scalars: scalars && new Map(scalars),
    arrays: arrays && new Map([...arrays].map(([key, values]) => [key, values.slice()])),
    delayed: delayed && structuredClone(delayed),
  };
}
