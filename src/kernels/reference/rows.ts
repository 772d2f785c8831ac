import type { RowChanges, RowCopy } from '../row-tasks.ts';
import { addScaled, product } from './paragraphs.ts';

function rowOf(values: Float32Array, row: number, width: number): Float32Array {
  return values.subarray(row * width, (row + 1) * width);
}

export function copyRows({ width, source, sourceRows, target, targetRows }: RowCopy): void {
  for (const [index, row] of sourceRows.entries()) {
    target.set(rowOf(source, row, width), targetRows[index]! * width);
  }
}

export function addRowChanges({ width, base, sums, energies, rows, values }: RowChanges): void {
  for (const [index, row] of rows.entries()) {
    const change = rowOf(values, index, width).map((value, at) => value - base[row * width + at]!);
    addScaled(rowOf(sums, row, width), change, 1);
    energies[row]! += product(change, change);
  }
}

export function applyRowChanges(task: RowChanges & { overshoot: number }): void {
  const { width, base, sums, energies, rows, values } = task;
  for (const [index, row] of rows.entries()) {
    const sum = rowOf(sums, row, width);
    const allowed = Math.fround(Math.fround(task.overshoot) * energies[row]!);
    const found = product(sum, sum);
    addScaled(rowOf(base, row, width), sum, found > allowed ? Math.fround(allowed / found) : 1);
    values.set(rowOf(base, row, width), index * width);
    sum.fill(0);
    energies[row] = 0;
  }
}
