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
}

export interface Verdict {
  split?: Split;
  /** Features of which all the node's rows share one bin. They cannot split any node below it either. */
  constants: number[];
}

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

  find({ histograms, features, starts, total }: NodeHistograms): Verdict {
    const rows = this.#impurity.rowsIn(total, 0);
    const best = { gain: this.#minGain * this.#impurity.weightOf(total), leftBins: 0 };
    const constants: number[] = [];
    let winner: { feature: number; lineup: Lineup } | undefined;
    for (let slot = 0; slot < features.length; slot++) {
      const feature = features[slot]!;
      const rising = {
        histograms,
        start: starts[slot]!,
        bins: RISING,
        length: this.#featureBins[feature]!.count,
      };
      if (this.#rowsInFirstUsedBin(rising) === rows) {
        constants.push(feature);
        continue;
      }
      for (const lineup of this.#lineupsOf(feature, rising, total)) {
        if (this.#impurity.improve(best, lineup, total)) winner = { feature, lineup };
      }
    }
    return { constants, split: winner && this.#splitAt(best, winner, total) };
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
