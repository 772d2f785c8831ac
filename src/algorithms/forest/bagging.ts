/** Which rows a tree is grown on. A draw hashes the row's number, so it is the same on whichever rank holds it. */
import type { ForestSettings } from '../../api/forest.ts';
import type { Random } from '../../support/random.ts';
import { MOST_DRAWS, type Targets } from './targets.ts';

export interface Bagging {
  settings: ForestSettings;
  targets: Targets;
  /** The number of this rank's first row among all rows. */
  first: number;
}

/** Per row, how many times it is drawn. */
export function drawRows({ settings, targets, first }: Bagging, random: Random): Uint8Array {
  const { treeSample, balancedSampling, bootstrap = settings.trees > 1 } = settings;
  const { values, classRows = [] } = targets;
  const rarest = Math.min(...classRows);
  const rates = balancedSampling
    ? Array.from(classRows, (rows) => (treeSample * rarest) / rows)
    : [treeSample];
  const ladders = rates.map((rate) => (bootstrap ? poissonLadder(rate) : Float64Array.of(1 - rate, 1)));
  const draws = new Uint8Array(values.length);
  for (let row = 0; row < draws.length; row++) {
    const ladder = ladders[balancedSampling ? values[row]! : 0]!;
    const chance = random.at(first + row);
    let count = 0;
    while (chance >= ladder[count]!) count++;
    draws[row] = count;
  }
  return draws;
}

/** Entry k is the chance of at most k draws. */
function poissonLadder(rate: number): Float64Array {
  const ladder = new Float64Array(MOST_DRAWS + 1).fill(1);
  let [chance, sum] = [Math.exp(-rate), 0];
  for (let count = 0; count < MOST_DRAWS; count++) {
    sum += chance;
    ladder[count] = sum;
    chance *= rate / (count + 1);
  }
  return ladder;
}
