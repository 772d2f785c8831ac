/** The arithmetic of a merge. */
import { kernels } from '../../kernels/choose-kernels.ts';
import type { NumberArray } from './types.ts';

/** Without indices, there is an amount for every entry. */
export interface Entries {
  indices?: Uint32Array;
  amounts: Float64Array;
}

/** Working space, as long as the longest array so far. Only the part that changes fill takes up memory. */
let room = { indices: new Uint32Array(0), amounts: new Float64Array(0) };

/** values − base: a list of the entries that are not 0, or all of them if there are more than `mostListed`. */
export function difference(values: NumberArray, base: NumberArray, mostListed: number): Entries {
  const { length } = values;
  if (room.indices.length < length) {
    room = { indices: new Uint32Array(length), amounts: new Float64Array(length) };
  }
  const found = { indices: room.indices.subarray(0, length), amounts: room.amounts.subarray(0, length) };
  const count = new Int32Array(1);
  kernels().findChanges({ values, base, ...found, count });
  const listed = { indices: found.indices.slice(0, count[0]), amounts: found.amounts.slice(0, count[0]) };
  return listed.amounts.length > mostListed ? { amounts: spreadOut(listed, length) } : listed;
}

/** An amount for every entry. It may be the given array itself. */
export function spreadOut(entries: Entries, length: number): Float64Array {
  if (entries.amounts.length === length) return entries.amounts;
  const amounts = new Float64Array(length);
  addShares(amounts, entries, 1);
  return amounts;
}

/** A new array of values + factor × others. */
export function withMultiple(values: NumberArray, others: Float64Array, factor: number): Float64Array {
  return others.map((other, index) => values[index]! + factor * other);
}

/** In place. */
export function multiplied<Values extends NumberArray>(values: Values, factor: number): Values {
  if (factor !== 1) for (let index = 0; index < values.length; index++) values[index]! *= factor;
  return values;
}

/** Adds each amount / weight. That is exact for a count that was scaled by the weight. */
export function addShares(values: NumberArray, { indices, amounts }: Entries, weight: number): void {
  if (values instanceof Int32Array) {
    for (let entry = 0; entry < amounts.length; entry++) {
      values[indices ? indices[entry]! : entry]! += Math.round(amounts[entry]! / weight);
    }
  } else if (indices) {
    for (let entry = 0; entry < amounts.length; entry++) values[indices[entry]!]! += amounts[entry]! / weight;
  } else {
    for (let index = 0; index < amounts.length; index++) values[index]! += amounts[index]! / weight;
  }
}
