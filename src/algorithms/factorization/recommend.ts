/** Each user's best items among those that the user has not rated. */
import { kernels } from '../../kernels/choose-kernels.ts';
import { toFloat32, transposed } from '../../kernels/floats.ts';
import type { Recommendation } from '../algorithm.ts';
import { lowestPlaces } from '../../support/heap.ts';
import type { Factors } from './factors.ts';
import type { Rated } from './rated.ts';

/** The scores of this many pairs of a user and an item are held at once. */
const PAIRS_AT_ONCE = 2 ** 20;
const FEWEST_USERS_AT_ONCE = 4;

export class Recommender {
  readonly #factors: Factors;
  readonly #rated: Rated;
  readonly #itemIds: string[];
  /** (dimensions + 1) × items: the items' vectors, then their biases. */
  readonly #itemColumns: Float64Array;

  constructor(factors: Factors, rated: Rated) {
    const { dimensions, item } = factors;
    this.#factors = factors;
    this.#rated = rated;
    this.#itemIds = [...item.ids.keys()];
    this.#itemColumns = new Float64Array((dimensions + 1) * item.ids.size);
    this.#itemColumns.set(transposed(item.vectors, item.ids.size, dimensions));
    this.#itemColumns.set(item.biases, item.vectors.length);
  }

  *recommend(userIds: string[], count: number): Iterable<Recommendation> {
    const itemCount = this.#itemIds.length;
    const step = Math.max(FEWEST_USERS_AT_ONCE, Math.floor(PAIRS_AT_ONCE / itemCount));
    const space = new Float64Array(Math.min(step, userIds.length) * itemCount);
    for (let start = 0; start < userIds.length; start += step) {
      const users = userIds.slice(start, start + step).map((id) => this.#factors.user.ids.get(id));
      const costs = space.subarray(0, users.length * itemCount);
      this.#fillCosts(users, costs);
      for (const [row, user] of users.entries()) {
        yield this.#best(user, costs.subarray(row * itemCount, (row + 1) * itemCount), count);
      }
    }
  }

  /** users × items: minus the part of a rating that depends on the item, so that the best is the lowest. */
  #fillCosts(users: (number | undefined)[], output: Float64Array): void {
    const { dimensions, user: side } = this.#factors;
    const width = dimensions + 1;
    const rows = new Float32Array(users.length * width);
    for (const [row, user] of users.entries()) {
      if (user !== undefined) {
        rows.set(side.vectors.subarray(user * dimensions, (user + 1) * dimensions), row * width);
      }
      rows[row * width + dimensions] = 1;
    }
    kernels().project({
      rows: rows.map((value) => -value),
      codebooks: { pieces: 1, clusters: 1, width, centroids: new Float64Array(width) },
      codes: new Int32Array(users.length),
      outputWidth: this.#itemIds.length,
      matrices: this.#itemColumns,
      output,
    });
  }

  #best(user: number | undefined, costs: Float64Array, count: number): Recommendation {
    let base = this.#factors.mean;
    if (user !== undefined) {
      const { offsets, items } = this.#rated;
      for (const item of items.subarray(offsets[user], offsets[user + 1])) costs[item] = Infinity;
      base += this.#factors.user.biases[user]!;
    }
    const best = lowestPlaces(costs, count).filter((item) => costs[item] !== Infinity);
    return {
      items: best.map((item) => this.#itemIds[item]!),
      scores: best.map((item) => toFloat32(base - costs[item]!)),
    };
  }
}
