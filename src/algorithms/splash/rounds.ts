/** One round over the whole gang: who works, the merge, and the trial that chooses the thread count. */
import { mergeChanges, noChanges, type Changes } from './changes.ts';
import type { Assignment, RankWork } from './rank-work.ts';
import { nextBatch, nextRanks, orderOf, startingPosition } from './schedule.ts';
import { dealGroups, nextGroupSizes, recordWinner, winningGroup } from './thread-choice.ts';
import type { RoundOptions, SplashContext } from './types.ts';

export class Rounds<Element> {
  position = startingPosition();
  readonly #context: SplashContext;
  readonly #work: RankWork<Element>;
  /** The order of this rank's elements, and the shuffle that it belongs to. */
  #order: { shuffle: number | undefined; indices: Uint32Array } | undefined;

  constructor(context: SplashContext, work: RankWork<Element>) {
    this.#context = context;
    this.#work = work;
  }

  /** `total` counts the elements of all ranks. */
  async play(
    options: RoundOptions<Element>,
    total: number,
    onProgress: (share: number) => void,
  ): Promise<void> {
    const { gang } = this.#context;
    const { position } = this;
    const { passes } = position;
    const startTime = performance.now();
    const sizes = this.#groupSizes(options);
    const share = Math.min(1, Math.max(options.dataPerRound ?? 1, gang.size / total));
    const working = sizes.reduce((sum, size) => sum + size);
    const ranks = nextRanks(position, working, gang.size, share);
    const assignment: Assignment<Element> = {
      options,
      order: ranks.includes(gang.rank)
        ? nextBatch(position, this.#orderFor(options), share)
        : new Uint32Array(),
      weight: working,
      round: position.rounds,
      passes,
      random: this.#context.random.fork(`splash round ${position.rounds} of rank ${gang.rank}`),
      onProgress,
    };
    if (sizes.length > 1) {
      position.threads = await this.#playTrial(assignment, ranks, sizes);
      recordWinner(position, position.threads);
    } else {
      this.#work.process(assignment);
      await this.merge(working, working);
      position.threads = working;
    }
    position.seconds += (performance.now() - startTime) / 1000;
  }

  /** Merges the changes of `members` ranks, each of which worked with this weight. */
  async merge(weight: number, members: number): Promise<void> {
    const { gang } = this.#context;
    const { shared } = this.#work;
    if (gang.size > 1) {
      const { sent, withheld } = shared.takeChanges(weight);
      shared.apply(withheld);
      shared.apply(await mergeChanges(gang, sent, members));
    }
    shared.keep();
  }

  /** Returns the size of the group whose work was kept. */
  async #playTrial(assignment: Assignment<Element>, ranks: number[], sizes: number[]): Promise<number> {
    const { gang } = this.#context;
    const { shared, partition } = this.#work;
    const deal = (purpose: string) =>
      dealGroups(ranks, sizes, this.#context.random.fork(`splash ${purpose} ${assignment.round}`)).get(
        gang.rank,
      );
    const ownGroup = deal('trial');
    const weight = ownGroup === undefined ? 1 : sizes[ownGroup]!;
    const undo = partition.undoFor(assignment.order);
    this.#work.process({ ...assignment, weight });

    const { sent, withheld } = shared.takeChanges(weight);
    const candidates: Changes[] = [];
    for (const [group, size] of sizes.entries()) {
      candidates.push(await mergeChanges(gang, group === ownGroup ? sent : noChanges(size), size));
    }

    const scores = new Float64Array(2 * sizes.length);
    const scoredGroup = deal('scoring');
    if (scoredGroup !== undefined) {
      shared.apply(withheld);
      shared.apply(candidates[scoredGroup]!);
      scores.set([this.#work.loss({ ...assignment, weight: 1 }), assignment.order.length], 2 * scoredGroup);
      shared.revert();
    }
    await gang.allReduce(scores);

    const winner = winningGroup(scores);
    if (winner === ownGroup) shared.apply(withheld);
    else undo();
    shared.apply(candidates[winner]!);
    shared.keep();
    return sizes[winner]!;
  }

  #groupSizes({
    maxThreads = Infinity,
    autoThreads = true,
    loss,
    batchLoss,
  }: RoundOptions<Element>): number[] {
    const limit = Math.min(maxThreads, this.#context.gang.size);
    return autoThreads && (loss ?? batchLoss) ? nextGroupSizes(this.position, limit) : [limit];
  }

  #orderFor(options: RoundOptions<Element>): Uint32Array {
    const { gang, random } = this.#context;
    const { length } = this.#work.partition.elements;
    const shuffle = options.shuffle === false ? undefined : this.position.shuffles;
    if (this.#order?.indices.length !== length || this.#order.shuffle !== shuffle) {
      const source =
        shuffle === undefined ? undefined : random.fork(`splash order ${shuffle} of rank ${gang.rank}`);
      this.#order = { shuffle, indices: orderOf(length, source) };
    }
    return this.#order.indices;
  }
}
