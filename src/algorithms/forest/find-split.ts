/** Chooses a node's split from its histograms. */
import { binWidth, BYTE_VALUES } from '../../kernels/forest-tasks.ts';
import type { FeatureBins } from './find-bins.ts';
import type { Cut, Impurity, Lineup } from './impurity.ts';

export interface Split {
  feature: number;
  gain: number;
  /** Per bin of the feature: 1 if its rows go right. */
  sides: Uint8Array;
  /** The tallies of the children. */
  left: Float64Array;
  right: Float64Array;
}

export interface NodeHistograms {
  histograms: Float64Array;
  features: Uint32Array;
  /** Where each feature's histogram starts. */
  starts: Uint32Array;
  total: Float64Array;
  /** A MARK for each feature. */
  marks: Int32Array;
}

/** What a search finds out about a feature. A constant one has all rows in one bin, and cannot split any node below. */
export const MARK = { constant: 1, best: 2 } as const;

const RISING = Uint8Array.from({ length: BYTE_VALUES }, (_, bin) => bin);

export class SplitFinder {
  readonly #featureBins: FeatureBins[];
  readonly #impurity: Impurity;
  readonly #minGain: number;
  readonly #width: number;

  constructor(featureBins: FeatureBins[], impurity: Impurity, minGain: number) {
    this.#featureBins = featureBins;
    this.#impurity = impurity;
    this.#minGain = minGain;
    this.#width = binWidth(impurity.outputs);
  }

  /** Marks the node's features. None is the best if no split gains enough. */
  search(node: NodeHistograms): void {
    const { features, total, marks } = node;
    const rows = this.#impurity.rowsIn(total, 0);
    const best = this.#leastCut(total);
    let bestSlot = -1;
    for (let slot = 0; slot < features.length; slot++) {
      const rising = this.#risingLineup(node, slot);
      if (this.#rowsInFirstUsedBin(rising) === rows) marks[slot] = MARK.constant;
      else if (this.#improve(best, features[slot]!, rising, total)) bestSlot = slot;
    }
    if (bestSlot >= 0) marks[bestSlot] = MARK.best;
  }

  /** The split of the feature that a search, on this rank or another, marked as the best. */
  splitOf(node: NodeHistograms, slot: number): Split {
    const feature = node.features[slot]!;
    const best = this.#leastCut(node.total);
    const lineup = this.#improve(best, feature, this.#risingLineup(node, slot), node.total)!;
    return this.#splitAt(best, { feature, lineup }, node.total);
  }

  #leastCut(total: Float64Array): Cut {
    return { gain: this.#minGain * this.#impurity.weightOf(total), leftBins: 0 };
  }

  #risingLineup({ histograms, features, starts }: NodeHistograms, slot: number): Lineup {
    return {
      histograms,
      start: starts[slot]!,
      bins: RISING,
      length: this.#featureBins[features[slot]!]!.count,
    };
  }

  /** Gives the lineup whose cut replaced `best`, if any did. */
  #improve(best: Cut, feature: number, rising: Lineup, total: Float64Array): Lineup | undefined {
    let winner: Lineup | undefined;
    for (const lineup of this.#lineupsOf(feature, rising, total)) {
      if (this.#impurity.improve(best, lineup, total)) winner = lineup;
    }
    return winner;
  }

  #rowsIn({ histograms, start }: Lineup, bin: number): number {
    return this.#impurity.rowsIn(histograms, start + bin * this.#width);
  }

  #rowsInFirstUsedBin(rising: Lineup): number {
    let rows = 0;
    for (let bin = 0; rows === 0 && bin < rising.length; bin++) rows = this.#rowsIn(rising, bin);
    return rows;
  }

  /** Numbers keep their order, with missing values tried at both ends. Among categories, missing is one more. */
  #lineupsOf(feature: number, rising: Lineup, total: Float64Array): Lineup[] {
    const missingBin = rising.length - 1;
    if ('edges' in this.#featureBins[feature]!) {
      if (this.#rowsIn(rising, missingBin) === 0) return [rising];
      const bins = new Uint8Array(rising.length).fill(missingBin);
      bins.set(RISING.subarray(0, missingBin), 1);
      return [rising, { ...rising, bins }];
    }
    const used = RISING.subarray(0, rising.length).filter((bin) => this.#rowsIn(rising, bin) > 0);
    const shares = new Float64Array(rising.length);
    return this.#impurity.sortingEntries(total).map((entry) => {
      for (const bin of used) {
        shares[bin] =
          rising.histograms[rising.start + bin * this.#width + entry]! / this.#rowsIn(rising, bin);
      }
      const bins = used.toSorted((one, other) => shares[one]! - shares[other]!);
      return { ...rising, bins, length: bins.length };
    });
  }

  #splitAt(cut: Cut, { feature, lineup }: { feature: number; lineup: Lineup }, total: Float64Array): Split {
    const { histograms, start, bins, length } = lineup;
    const left = new Float64Array(this.#width);
    for (let place = 0; place < cut.leftBins; place++) {
      const bin = start + bins[place]! * this.#width;
      for (let entry = 0; entry < left.length; entry++) left[entry]! += histograms[bin + entry]!;
    }
    const right = total.map((amount, entry) => amount - left[entry]!);

    // What the node has no row of, be it a category or a missing value, goes where most rows went.
    const largerSide = Number(this.#impurity.rowsIn(right, 0) > this.#impurity.rowsIn(left, 0));
    const { count } = this.#featureBins[feature]!;
    const sides = new Uint8Array(count).fill(largerSide);
    const leftBins = this.#middleOfGap(lineup, cut.leftBins);
    for (let place = 0; place < length; place++) sides[bins[place]!] = Number(place >= leftBins);
    if (this.#rowsIn(lineup, count - 1) === 0) sides[count - 1] = largerSide;
    return { feature, gain: cut.gain, sides, left, right };
  }

  /** Empty bins after a cut are shared between the sides, which leaves new values the widest margin. */
  #middleOfGap(lineup: Lineup, leftBins: number): number {
    let end = leftBins;
    while (this.#rowsIn(lineup, lineup.bins[end]!) === 0) end++;
    return (leftBins + end) >> 1;
  }
}
