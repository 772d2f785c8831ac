/** Losses and gradients of rows, for both modes of training. */
import type { Features } from '../../data/rows.ts';
import { alignedFloats } from '../../kernels/aligned.ts';
import { UserError } from '../../support/errors.ts';
import type { Random } from '../../support/random.ts';
import { countUpTo } from './batches.ts';
import { sizeOf } from './layers/layer.ts';
import { LOSSES } from './losses.ts';
import { depthOfScores, type Blueprint } from './model.ts';
import { Network, rowsPerPass, type PoolSums } from './network.ts';
import { feeder, type Feed } from './scaling.ts';

/** Each takes four bytes, and as many for its gradient. */
const MOST_VALUES_IN_PASS = 2 ** 29;

export interface Examples {
  count: number;
  features: Features;
  /** Per row, its value or its class: −1 for one that training never saw. An autoencoder has none. */
  targets?: Float32Array;
}

export interface Batch {
  examples: Examples;
  /** This rank's rows among the examples. */
  places: Uint32Array;
  /** Over all ranks that share the batch. */
  totalRows: number;
  random: Random;
  pool: PoolSums;
}

/** The sum of some rows' losses, and their number. */
export type LossTally = [sum: number, rows: number];

export class Learner {
  /** Of the trained weights, followed by the batch's loss, so that one sum over the ranks gives both. */
  readonly gradient: Float32Array;
  readonly #blueprint: Blueprint;
  readonly #network: Network;
  readonly #feed: Feed;

  /** It reads `weights` in place. No batch may give it more than `mostRows` rows. */
  constructor(blueprint: Blueprint, weights: Float32Array, mostRows: number) {
    const { plan, scale } = blueprint;
    this.gradient = alignedFloats(plan.ends.trained + 1);
    this.#blueprint = blueprint;
    this.#feed = feeder(scale, sizeOf(plan.input));
    const wanted = { depth: depthOfScores(blueprint), capacity: capacityFor(blueprint, mostRows) };
    this.#network = new Network(plan, weights, { ...wanted, gradient: this.gradient });
  }

  /** Sets `gradient` to this rank's part of the batch's mean. */
  async learn({ examples, places, totalRows, random, pool }: Batch): Promise<void> {
    const network = this.#network;
    this.gradient.fill(0);
    let [first, loss] = [0, 0];
    // A rank with no rows makes a pass too, to take part in the sums of batch normalisation.
    do {
      const some = places.subarray(first, first + network.capacity);
      this.#feed(examples.features, some, network.input);
      const lesson = { rows: some.length, random: random.fork(first), pool };
      loss += await network.learn(lesson, () => this.#judge(examples, some, 1 / totalRows)[0]);
      first += network.capacity;
    } while (first < places.length);
    this.gradient[this.gradient.length - 1] = loss / totalRows;
  }

  /** Changes nothing: there is no dropout, and the running statistics are only read. */
  evaluate(examples: Examples): LossTally {
    const network = this.#network;
    const places = countUpTo(examples.count);
    const tallies: LossTally[] = [];
    for (let first = 0; first < places.length; first += network.capacity) {
      const some = places.subarray(first, first + network.capacity);
      this.#feed(examples.features, some, network.input);
      network.predict(some.length);
      tallies.push(this.#judge(examples, some));
    }
    return sumOfTallies(tallies);
  }

  /** With a weight, it also sets the gradient of the network's output. */
  #judge({ targets }: Examples, places: Uint32Array, weight?: number): LossTally {
    const { input, output, outputSize } = this.#network;
    const { loss, task } = this.#blueprint;
    const tally: LossTally = [0, 0];
    for (let row = 0; row < places.length; row++) {
      const [start, end] = [row * outputSize, (row + 1) * outputSize];
      const wanted = targets ? targets.subarray(places[row], places[row]! + 1) : input.subarray(start, end);
      if (task === 'classify' && wanted[0]! < 0) continue;
      const slopes = weight === undefined ? undefined : output.gradient?.subarray(start, end);
      tally[0] += LOSSES[loss](output.values.subarray(start, end), wanted, slopes, weight);
      tally[1]++;
    }
    return tally;
  }
}

export function sumOfTallies(tallies: LossTally[]): LossTally {
  return tallies.reduce((total, [sum, rows]) => [total[0] + sum, total[1] + rows], [0, 0]);
}

/** A batch is worked through in even passes, unless batch normalisation must see it whole. */
function capacityFor({ plan }: Blueprint, mostRows: number): number {
  const normalising = plan.layers.find(({ kind }) => kind === 'batchNorm');
  if (!normalising) return Math.ceil(mostRows / Math.ceil(mostRows / rowsPerPass(plan)));
  if (mostRows * plan.valuesPerRow <= MOST_VALUES_IN_PASS) return mostRows;
  throw new UserError(
    `${normalising.title} needs a rank's whole batch in memory, and at most ` +
      `${Math.floor(MOST_VALUES_IN_PASS / plan.valuesPerRow)} rows fit. Lower algorithm.neural.batchSize.`,
  );
}
