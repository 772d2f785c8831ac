import type { Partition } from './partition.ts';
import { ElementVariables, Scope } from './scope.ts';
import { SharedCopy } from './shared-variables.ts';
import type { Batch, NumberArray, RoundOptions, RoundSetting, Variables, Visit } from './types.ts';

/** Elements between two signs of life. */
const PROGRESS_STRIDE = 64;

/** One rank's part in one round. */
export interface Assignment<Element> extends Omit<RoundSetting, 'shared'> {
  options: RoundOptions<Element>;
  order: Uint32Array;
  onProgress: (share: number) => void;
}

/** Runs the user's functions over one rank's elements. It never talks to other ranks. */
export class RankWork<Element> {
  readonly partition: Partition<Element>;
  readonly #scope = new Scope();
  readonly shared = new SharedCopy(this.#scope);
  readonly #variables: Variables = { shared: this.shared, local: new ElementVariables(this.#scope) };

  constructor(partition: Partition<Element>) {
    this.partition = partition;
  }

  process(assignment: Assignment<Element>): void {
    const { process, processBatch } = assignment.options;
    if (assignment.order.length === 0) return;
    this.#inRound(assignment.weight, () => {
      if (process) this.#processEach(process, assignment);
      else refusePromise(processBatch!(this.#batchOf(assignment)));
    });
  }

  /** The loss summed over the assigned elements. */
  loss(assignment: Assignment<Element>): number {
    const { loss, batchLoss } = assignment.options;
    const { elements, states } = this.partition;
    if (assignment.order.length === 0) return 0;
    return this.#inRound(1, () => {
      if (batchLoss) return requireLoss(batchLoss(this.#batchOf(assignment)));
      let sum = 0;
      for (const [place, index] of assignment.order.entries()) {
        if (place % PROGRESS_STRIDE === 0) assignment.onProgress(1);
        this.#scope.enter(states, index);
        sum += requireLoss(loss!(elements[index]!, this.#variables));
      }
      return sum;
    });
  }

  forEach(visit: (element: Element, variables: Variables) => unknown): void {
    const { elements, states } = this.partition;
    try {
      for (let index = 0; index < elements.length; index++) {
        this.#scope.enter(states, index);
        refusePromise(visit(elements[index]!, this.#variables));
      }
    } finally {
      this.#scope.leave();
    }
  }

  #processEach(process: (element: Element, visit: Visit) => void, assignment: Assignment<Element>): void {
    const { order, weight, round, passes, random, onProgress } = assignment;
    const { elements, states } = this.partition;
    const batchSize = weight * order.length;
    const visit = { ...this.#variables, weight, round, passes, random, batchSize, sampleIndex: 0 };
    for (let place = 0; place < order.length; place++) {
      if (place % PROGRESS_STRIDE === 0) onProgress(place / order.length);
      const index = order[place]!;
      const state = states[index];
      if (state?.delayed) {
        this.shared.executeDelayed(state.delayed);
        state.delayed = undefined;
      }
      this.#scope.enter(states, index);
      visit.sampleIndex = weight * place;
      refusePromise(process(elements[index]!, visit));
    }
  }

  #batchOf({ order, weight, round, passes, random }: Assignment<Element>): Batch {
    const { shared } = this;
    shared.suspectExposedArrays();
    const array = <Values extends NumberArray>(key: string) => shared.array(key).expose() as Values;
    return { order, weight, round, passes, random, shared, array };
  }

  #inRound<Result>(weight: number, work: () => Result): Result {
    this.#scope.isInRound = true;
    this.#scope.weight = weight;
    try {
      return work();
    } finally {
      this.#scope.isInRound = false;
      this.#scope.weight = 1;
      this.#scope.leave();
    }
  }
}

function refusePromise(result: unknown): void {
  if (!(result instanceof Promise)) return;
  // Its own failure would otherwise end the thread before this one is reported.
  result.catch(() => undefined);
  throw new TypeError('Splash does not wait for a function on elements or batches: it must not be async.');
}

function requireLoss(loss: number): number {
  if (typeof loss === 'number') return loss;
  refusePromise(loss);
  throw new TypeError(`The loss function must return a number, not a value of type ${typeof loss}.`);
}
