import { Heap } from '../../support/heap.ts';

/**
 * The multi-sequence algorithm: visits cells by the rising sum of their two halves' distances, without sorting
 * all V² of them. Equal sums go by the rank of the first half, then the second. `visit` returns false to stop.
 */
export function visitCells(
  firstDistances: Float64Array,
  secondDistances: Float64Array,
  visit: (firstCluster: number, secondCluster: number) => boolean,
): void {
  const clusters = firstDistances.length;
  const firstRanking = new Ranking(firstDistances);
  const secondRanking = new Ranking(secondDistances);
  // The frontier holds at most one cell per rank of the first half: the next one along the second half.
  const frontier = new Heap();
  const secondRanks = new Uint32Array(clusters);

  const enter = (firstRank: number, secondRank: number): void => {
    if (firstRank === clusters || secondRank === clusters) return;
    const sum = firstDistances[firstRanking.at(firstRank)]! + secondDistances[secondRanking.at(secondRank)]!;
    secondRanks[firstRank] = secondRank;
    frontier.push(sum, firstRank);
  };

  enter(0, 0);
  while (frontier.size > 0) {
    const firstRank = frontier.pop();
    const secondRank = secondRanks[firstRank]!;
    if (!visit(firstRanking.at(firstRank), secondRanking.at(secondRank))) return;
    enter(firstRank, secondRank + 1);
    if (secondRank === 0) enter(firstRank + 1, 0);
  }
}

/** Clusters from the nearest on, sorted only as far as they are asked for. */
class Ranking {
  readonly #unranked = new Heap();
  readonly #ranked: number[] = [];

  constructor(distances: Float64Array) {
    for (let cluster = 0; cluster < distances.length; cluster++) {
      this.#unranked.push(distances[cluster]!, cluster);
    }
  }

  at(rank: number): number {
    while (this.#ranked.length <= rank) this.#ranked.push(this.#unranked.pop());
    return this.#ranked[rank]!;
  }
}
