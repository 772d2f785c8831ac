/** The arithmetic of splits. A tally is what one bin holds, or the sum of several: see `binWidth`. */
import { toFloat32 } from '../../kernels/floats.ts';

/** A feature's bins in one node, lined up so that a split sends the first few to the left. */
export interface Lineup {
  histograms: Float64Array;
  /** Where the feature's histogram starts. */
  start: number;
  bins: Uint8Array;
  length: number;
}

export interface Cut {
  /** The fall in impurity, times the node's weight. */
  gain: number;
  /** How many of the lineup's bins go left. */
  leftBins: number;
}

export interface Impurity {
  outputs: number;
  rowsIn(tallies: Float64Array, start: number): number;
  /** The rows of a tally, each counted by the weight of its class. */
  weightOf(tally: Float64Array): number;
  isPure(tally: Float64Array): boolean;
  /** Replaces `best` if a cut of this lineup gains more, and says whether one did. */
  improve(best: Cut, lineup: Lineup, total: Float64Array): boolean;
  /** The entries of a tally by whose share of its rows it is worth lining up categories. */
  sortingEntries(total: Float64Array): number[];
  leafOf(tally: Float64Array): number[];
}

/** A label is `centre + unit × target`. */
export interface LabelScale {
  centre: number;
  unit: number;
}

export function variance({ centre, unit }: LabelScale, minLeafRows: number): Impurity {
  function improve(best: Cut, { histograms, start, bins, length }: Lineup, total: Float64Array): boolean {
    const rows = total[0]!;
    const sum = total[1]!;
    const toGain = (unit * unit) / rows;
    let isImproved = false;
    let leftRows = 0;
    let leftSum = 0;
    for (let place = 0; place < length; place++) {
      const bin = start + 2 * bins[place]!;
      leftRows += histograms[bin]!;
      leftSum += histograms[bin + 1]!;
      const rightRows = rows - leftRows;
      if (rightRows < minLeafRows) break;
      if (leftRows < minLeafRows) continue;
      // Exactly 0 when both sides have the same mean, which a difference of variances would not be.
      const contrast = leftSum * rightRows - (sum - leftSum) * leftRows;
      const gain = (contrast * contrast * toGain) / (leftRows * rightRows);
      if (gain <= best.gain) continue;
      best.gain = gain;
      best.leftBins = place + 1;
      isImproved = true;
    }
    return isImproved;
  }
  return {
    outputs: 1,
    rowsIn: (tallies, start) => tallies[start]!,
    weightOf: (tally) => tally[0]!,
    isPure: () => false,
    improve,
    sortingEntries: () => [1],
    leafOf: (tally) => [toFloat32(centre + (unit * tally[1]!) / tally[0]!)],
  };
}

/** With more than two classes no one lineup holds the best split, so those of the largest few are tried. */
const MOST_LINEUPS = 8;

export function gini(classWeights: Float64Array, minLeafRows: number): Impurity {
  const outputs = classWeights.length;
  const left = new Float64Array(outputs);

  function rowsIn(tallies: Float64Array, start: number): number {
    let rows = 0;
    for (let label = 0; label < outputs; label++) rows += tallies[start + label]!;
    return rows;
  }
  function weightOf(tally: Float64Array): number {
    let weight = 0;
    for (let label = 0; label < outputs; label++) weight += tally[label]! * classWeights[label]!;
    return weight;
  }
  function gainOfLeft(total: Float64Array): number {
    const leftWeight = weightOf(left);
    let rightWeight = 0;
    for (let label = 0; label < outputs; label++) {
      rightWeight += (total[label]! - left[label]!) * classWeights[label]!;
    }
    let squares = 0;
    for (let label = 0; label < outputs; label++) {
      const contrast = left[label]! * rightWeight - (total[label]! - left[label]!) * leftWeight;
      const weighted = contrast * classWeights[label]!;
      squares += weighted * weighted;
    }
    return squares / (leftWeight * rightWeight * (leftWeight + rightWeight));
  }
  function improve(best: Cut, { histograms, start, bins, length }: Lineup, total: Float64Array): boolean {
    const rows = rowsIn(total, 0);
    let isImproved = false;
    let leftRows = 0;
    left.fill(0);
    for (let place = 0; place < length; place++) {
      const bin = start + outputs * bins[place]!;
      const binRows = rowsIn(histograms, bin);
      if (binRows === 0) continue;
      leftRows += binRows;
      if (rows - leftRows < minLeafRows) break;
      for (let label = 0; label < outputs; label++) left[label]! += histograms[bin + label]!;
      const gain = leftRows < minLeafRows ? 0 : gainOfLeft(total);
      if (gain <= best.gain) continue;
      best.gain = gain;
      best.leftBins = place + 1;
      isImproved = true;
    }
    return isImproved;
  }
  function sortingEntries(total: Float64Array): number[] {
    const present = [...total.keys()].filter((label) => total[label]! > 0);
    const weight = (label: number): number => total[label]! * classWeights[label]!;
    present.sort((one, other) => weight(other) - weight(one));
    return present.slice(0, present.length > 2 ? MOST_LINEUPS : 1);
  }
  function leafOf(tally: Float64Array): number[] {
    const weight = weightOf(tally);
    return Array.from(tally, (rows, label) => (rows * classWeights[label]!) / weight);
  }
  const isPure = (tally: Float64Array): boolean => tally.includes(rowsIn(tally, 0));
  return { outputs, rowsIn, weightOf, isPure, improve, sortingEntries, leafOf };
}
