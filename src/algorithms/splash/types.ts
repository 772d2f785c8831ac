/** What the users of Splash see. */
import type { Gang } from '../../gang/gang.ts';
import type { Random } from '../../support/random.ts';

export type NumberArray = Float64Array | Float32Array | Int32Array;

/** The part of a rank's context that Splash needs. */
export interface SplashContext {
  gang: Gang;
  random: Random;
  checkpoints: {
    restore(): Promise<Uint8Array | undefined>;
    save(state: () => Uint8Array): Promise<void>;
  };
  progress: (stage: string, share: number) => void;
}

export interface SplashOptions {
  /** This rank's own arrays, for `processBatch`. A checkpoint or a lost trial puts their values back in place. */
  state?: Record<string, NumberArray>;
}

/** Variables of which every rank has a copy. The copies' changes are merged after each round. */
export interface SharedVariables {
  /** 0 for an unknown key. */
  get(key: string): number;
  /** In a round, scale the amount by the weight: such changes are averaged over the ranks. */
  add(key: string, amount: number): void;
  multiply(key: string, factor: number): void;
  /** Adds amount / weight just before the current element is next processed. It undoes an `add` of -amount. */
  delayedAdd(key: string, amount: number): void;
  /** Keeps this round's changes of the variable on this rank. */
  dontSync(key: string): void;
  /** Writes this rank's copy alone, outside rounds. Give every rank the same value. */
  set(key: string, value: number): void;
  /** The names of the scalars, sorted. */
  keys(): string[];
  /** Makes an array of float64 zeros, or a copy of the values in their own type. Call it alike on every rank. */
  declareArray<Values extends NumberArray = Float64Array>(
    key: string,
    lengthOrValues: number | Values,
    options?: ArrayOptions,
  ): SharedArray<Values>;
  /** Throws unless the array was declared. */
  array(key: string): SharedArray;
}

export interface ArrayOptions {
  /** With `sum`, the ranks' changes are added up, so leave them unscaled by the weight. Default: `average`. */
  merge?: 'average' | 'sum';
}

/** The operators of a shared scalar, for each entry of an array. */
export interface SharedArray<Values extends NumberArray = NumberArray> {
  readonly length: number;
  get(index: number): number;
  getAt(indices: ArrayLike<number>): Float64Array;
  /** A copy of the current values. */
  toArray(): Values;
  /** A copy of the values as the last merge left them. */
  lastSynced(): Values;
  add(index: number, amount: number): void;
  addAt(indices: ArrayLike<number>, amounts: ArrayLike<number>): void;
  addAll(amounts: ArrayLike<number>): void;
  /** A change that is summed over the ranks instead of averaged, as a delayed add is. */
  addUnweighted(index: number, amount: number): void;
  /** Multiplies every entry, in constant time. */
  multiply(factor: number): void;
  delayedAdd(index: number, amount: number): void;
  delayedAddAll(amounts: ArrayLike<number>): void;
  dontSync(): void;
  set(index: number, value: number): void;
  setAt(indices: ArrayLike<number>, values: ArrayLike<number>): void;
  setAll(values: ArrayLike<number>): void;
}

/** Variables that belong to the current element, and follow it to other ranks. */
export interface LocalVariables {
  /** 0 if unset. */
  get(key: string): number;
  set(key: string, value: number): void;
  hasArray(key: string): boolean;
  /** The stored array itself, so changes to it are kept. Throws if unset. */
  getArray(key: string): Float64Array;
  /** Stores a copy. */
  setArray(key: string, values: ArrayLike<number>): void;
}

export interface Variables {
  readonly shared: SharedVariables;
  readonly local: LocalVariables;
}

/** What a round tells the code that it runs. */
export interface RoundSetting {
  readonly shared: SharedVariables;
  /** Act as if each element had been seen this many times in a row. */
  readonly weight: number;
  /** From 1, over all rounds of this data set. */
  readonly round: number;
  /** Passes over the whole data set before this round. */
  readonly passes: number;
  /** Different for each rank and round, and the same after a recovery. */
  readonly random: Random;
}

export interface Visit extends RoundSetting, Variables {
  /** The weight times the number of elements that this rank processes in this round. */
  readonly batchSize: number;
  /** The weight times the number of those that came before this one. */
  readonly sampleIndex: number;
}

export interface Batch extends RoundSetting {
  /** The elements to process, as indices into this rank's `elements`. Read only. */
  readonly order: Uint32Array;
  /** The values of a shared array themselves, to be updated in place during this call. */
  array<Values extends NumberArray = Float64Array>(key: string): Values;
}

export interface RoundOptions<Element> {
  /** The sequential algorithm's step. Give this or `processBatch`. */
  process?: (element: Element, visit: Visit) => void;
  /** The steps for all of this rank's elements in the round, in one call. */
  processBatch?: (batch: Batch) => void;
  /** Lower is better. With a loss, trial rounds choose how many ranks work at once. */
  loss?: (element: Element, variables: Variables) => number;
  /** The sum of the loss over a batch, in place of `loss`. */
  batchLoss?: (batch: Batch) => number;
  /** Default: 1. */
  rounds?: number;
  /** The share of its elements that a rank processes in a round: above 0, at most 1. Default: 1. */
  dataPerRound?: number;
  /** The most ranks that work in one round. Default: all. */
  maxThreads?: number;
  /** False uses `maxThreads` ranks even if there is a loss. Default: true. */
  autoThreads?: boolean;
  /** False keeps the elements in their order. Default: true. */
  shuffle?: boolean;
}

export interface FinishedRound {
  /** From 1, over all rounds of this data set. */
  round: number;
  /** How many ranks' work was kept: the weight. */
  threads: number;
  /** Passes over the whole data set so far. */
  passes: number;
}
