import { deserialize, serialize } from 'node:v8';
import { LoopCheckpoints } from './loop-checkpoints.ts';
import { Partition, type SavedPartition } from './partition.ts';
import { RankWork } from './rank-work.ts';
import { checkRoundOptions } from './round-options.ts';
import { Rounds } from './rounds.ts';
import type { Position } from './schedule.ts';
import type { SavedVariables } from './shared-variables.ts';
import type {
  FinishedRound,
  RoundOptions,
  SharedVariables,
  SplashContext,
  SplashOptions,
  Variables,
} from './types.ts';

interface SavedSplash {
  position: Position;
  variables: SavedVariables;
  partition: SavedPartition;
}

/**
 * A data set on which a sequential algorithm runs in parallel. Every rank makes one from its own elements, and
 * all ranks call the methods that return a promise together.
 */
export class Splash<Element = unknown> {
  readonly #context: SplashContext;
  readonly #work: RankWork<Element>;
  readonly #rounds: Rounds<Element>;

  /** Elements are read only. To be reshuffled they must be plain data. */
  constructor(context: SplashContext, elements: ArrayLike<Element>, { state = {} }: SplashOptions = {}) {
    if (!context?.gang || !Number.isInteger(elements?.length)) {
      throw new TypeError("Splash takes the script's context, then an array of this rank's elements.");
    }
    this.#context = context;
    this.#work = new RankWork(new Partition(context.gang, elements, state));
    this.#rounds = new Rounds(context, this.#work);
  }

  /** This rank's copy of the shared variables. */
  get shared(): SharedVariables {
    return this.#work.shared;
  }

  /** The elements that this rank holds now. */
  get elements(): ArrayLike<Element> {
    return this.#work.partition.elements;
  }

  /** The weight of the last round; 1 before the first. */
  get threads(): number {
    return this.#rounds.position.threads;
  }

  /** The time that this rank has spent in rounds. */
  get seconds(): number {
    return this.#rounds.position.seconds;
  }

  /** Runs rounds, with checkpoints between them. */
  async run(options: RoundOptions<Element>): Promise<void> {
    const rounds = this.rounds(options);
    while (!(await rounds.next()).done);
  }

  /**
   * Like `run`, but yields after each round. After a recovery the loop starts at the saved round, so keep what it
   * must remember in shared or local variables. The last round always runs.
   */
  rounds(options: RoundOptions<Element>): AsyncGenerator<FinishedRound, void, void> {
    checkRoundOptions(options);
    return this.#loop(options);
  }

  /** The function's result for each of this rank's elements. Nothing is merged, and no delayed add is executed. */
  map<Result>(transform: (element: Element, variables: Variables) => Result): Result[] {
    const results: Result[] = [];
    this.#work.forEach((element, variables) => (results[results.length] = transform(element, variables)));
    return results;
  }

  /** Like `map`, without results. */
  forEach(visit: (element: Element, variables: Variables) => void): void {
    this.#work.forEach(visit);
  }

  /** Folds the elements of all ranks with an associative function. Throws if there are none. */
  reduce(combine: (left: Element, right: Element) => Element): Promise<Element> {
    return this.mapReduce((element) => element, combine);
  }

  /** Folds the results of `map` over all ranks. */
  async mapReduce<Result>(
    transform: (element: Element, variables: Variables) => Result,
    combine: (left: Result, right: Result) => Result,
  ): Promise<Result> {
    const fold = (values: Result[]) => values.reduce((left, right) => combine(left, right));
    const own = this.map(transform);
    const folds = (await this.#gather(own.length > 0 ? [fold(own)] : [])).flat();
    if (folds.length === 0) throw new RangeError('There are no elements to reduce.');
    return fold(folds);
  }

  /** The function's result for each rank's copy of the shared variables, in rank order. */
  mapShared<Result>(transform: (shared: SharedVariables) => Result): Promise<Result[]> {
    return this.#gather(transform(this.shared));
  }

  /** Merges the changes made outside rounds, in which each rank's adds count in full. A round starts with this. */
  sync(): Promise<void> {
    return this.#rounds.merge(1, this.#context.gang.size);
  }

  /** The number of elements on all ranks. */
  async count(): Promise<number> {
    return (await this.#census()).total;
  }

  /** Sends each element, with its local variables and delayed adds, to a random rank. */
  async reshuffle(): Promise<void> {
    const { gang, random } = this.#context;
    const { position } = this.#rounds;
    await this.#work.partition.scatter(
      random.fork(`splash reshuffle ${position.reshuffles++} of rank ${gang.rank}`),
    );
    position.passesSinceShuffle = 1;
  }

  /** Makes this many instances of each element in all. The new ones have no local variables. */
  duplicate(instances: number): this {
    if (!Number.isInteger(instances)) throw new TypeError('duplicate takes a whole number of instances.');
    if (instances > 1) {
      this.#work.partition.duplicate(instances);
      this.#rounds.position.passesSinceShuffle = 1;
    }
    return this;
  }

  async *#loop(options: RoundOptions<Element>): AsyncGenerator<FinishedRound, void, void> {
    const { rounds = 1 } = options;
    const { progress } = this.#context;
    const checkpoints = LoopCheckpoints.of(this.#context.checkpoints);
    const checkpoint = await checkpoints.enter();
    try {
      if (checkpoint) await this.#restore(checkpoint.state as SavedSplash);
      const first = checkpoint?.rounds ?? 0;
      for (let done = first; done < rounds; done++) {
        const { total, isChanged } = await this.#census();
        if (isChanged) await this.sync();
        if (done > first) await checkpoints.save(done, () => this.#save());
        await this.#rounds.play(options, total, (share) => progress('training', (done + share) / rounds));
        progress('training', (done + 1) / rounds);
        const { position } = this.#rounds;
        yield { round: position.rounds, threads: position.threads, passes: position.passes };
      }
    } finally {
      checkpoints.leave();
    }
  }

  async #census(): Promise<{ total: number; isChanged: boolean }> {
    const counts = Float64Array.of(this.elements.length, Number(this.#work.shared.isChanged));
    await this.#context.gang.allReduce(counts);
    return { total: counts[0]!, isChanged: counts[1]! > 0 };
  }

  async #gather<Value>(value: Value): Promise<Value[]> {
    const gathered = await this.#context.gang.allGather(serialize(value));
    // The copy keeps arrays from being views of bytes that other ranks share.
    return gathered.map((bytes) => deserialize(new Uint8Array(bytes)) as Value);
  }

  #save(): SavedSplash {
    const { shared, partition } = this.#work;
    return { position: this.#rounds.position, variables: shared.save(), partition: partition.save() };
  }

  async #restore({ position, variables, partition }: SavedSplash): Promise<void> {
    this.#rounds.position = position;
    this.#work.shared.restore(variables);
    await this.#work.partition.restore(partition);
  }
}
