import { Random } from '../../support/random.ts';
import type { PlainFill } from '../layout.ts';
import { isInteger, scalarOf } from '../values.ts';
import { valuesOf, type Block } from './block.ts';

/** The value at a column, which is given as its two words. */
type Draw = (low: number, high: number) => number;

/** Sets the stored entries of a row. */
export function fillRow(block: Block, row: number, fill: PlainFill): void {
  const { type } = block.layout;
  const values = valuesOf(block, row);
  if ('constant' in fill) return void values.fill(scalarOf(type, fill.constant));
  const { firstRow, firstColumn } = block.extent;
  const draw = drawOf(fill, firstRow + row);
  const keys = block.keysOf(row);
  const isWhole = isInteger(type);
  for (let at = 0; at < values.length; at++) {
    const value = keys ? draw(keys[2 * at]! >>> 0, keys[2 * at + 1]!) : draw(firstColumn + at, 0);
    values[at] = isWhole ? scalarOf(type, Math.floor(value)) : value;
  }
}

function drawOf(fill: Exclude<PlainFill, { constant: string }>, row: number): Draw {
  if ('diagonal' in fill) {
    const value = typeof fill.diagonal === 'number' ? fill.diagonal : (fill.diagonal[row] ?? 0);
    return (low, high) => (low === row && high === 0 ? value : 0);
  }
  if ('uniform' in fill) {
    const { min, max, seed } = fill.uniform;
    const share = sharesOf(new Random(seed).fork(row));
    return (low, high) => min + (max - min) * share(low, high);
  }
  const { mean, deviation, seed } = fill.normal;
  const random = new Random(seed).fork(row);
  const [radius, angle] = [sharesOf(random.fork('radius')), sharesOf(random.fork('angle'))];
  return (low, high) =>
    mean +
    deviation * Math.sqrt(-2 * Math.log(1 - radius(low, high))) * Math.cos(2 * Math.PI * angle(low, high));
}

/** Draws in [0, 1). A key may be too long for one number, so its high word picks the source. */
function sharesOf(random: Random): Draw {
  return (low, high) => (high === 0 ? random : random.fork(high)).at(low);
}
