/** Operations among whole rows, which lie in blocks of the same shard. */
import { cellsOf, int32sOf, isInteger, newCells, scalarOf, type Cells } from '../values.ts';
import type { Payloads, Reduction, RowAddress, RowWrite } from '../wire/messages.ts';
import { valuesOf, type Block } from './block.ts';
import { formulaOf, type Formula } from './formulas.ts';
import { KeyTable } from './key-table.ts';
import { descentOf } from './optimizers.ts';
import { addToSpan, readSpan, writeSpan } from './spans.ts';

export interface Row {
  block: Block;
  row: number;
}

export interface Aligned {
  /** The keys that any of the rows has. Undefined for dense rows. */
  keys: Int32Array | undefined;
  /** Each row's values, side by side. They may be the stored ones themselves. */
  values: Cells[];
}

export function align(rows: Row[]): Aligned {
  const { block: first, row: firstRow } = rows[0]!;
  const { type, sparse } = first.layout;
  if (!sparse || rows.length === 1) {
    return { keys: first.keysOf(firstRow), values: rows.map(({ block, row }) => valuesOf(block, row)) };
  }
  const union = new KeyTable(type, 0);
  for (const { block, row } of rows) union.insert(block.keysOf(row)!);
  const values = rows.map(({ block, row }) => {
    const cells = newCells(type, union.size);
    readSpan(block.find(row, union.keys), cells, 0, scalarOf(type, 0));
    return cells;
  });
  return { keys: union.keys, values };
}

export function growthOfRows(targets: Row[], operands: Row[]): number {
  if (!targets[0]!.block.layout.sparse) return 0;
  const keyLists = operands.map(({ block, row }) => block.keysOf(row)!);
  return targets.reduce((sum, { block, row }) => sum + block.growthFor(row, keyLists), 0);
}

export function writeRows(write: RowWrite, rowAt: (address: RowAddress) => Row, payloads: Payloads): void {
  const operands = write.operands.map(rowAt);
  const to = rowAt(write.to);
  const { type } = to.block.layout;
  const first = operands[0]!;
  const [keys, left] = [first.block.keysOf(first.row), valuesOf(first.block, first.row)];
  switch (write.name) {
    case 'compute':
      return computeInto(to, operands, formulaOf(type, write.formula), scalarOf(type, write.scalar ?? 0));
    case 'axpy': {
      const factor = scalarOf(type, write.scalar);
      const terms = compute(formulaOf(type, 'mul'), left, factor, newCells(type, left.length));
      return addToSpan(to.block.insert(to.row, keys), terms, 0);
    }
    case 'descendAlong':
      descentOf(to.block, write.step)(to.block.insert(to.row, keys), left, 0);
      return first.block.clear(first.row);
    case 'compress':
      return compress(to, write.threshold);
    case 'assign':
      for (const [at, target] of write.targets.entries()) {
        assign(rowAt(target), operands, keys && int32sOf(payloads[0]!), cellsOf(type, payloads[at + 1]!));
      }
      return;
    case 'runUpdate':
      throw new Error('A function reached a shard without having been run.');
  }
}

/** The scalar stands in for a second operand. */
function computeInto(to: Row, operands: Row[], formula: Formula, scalar: number): void {
  const { type, sparse } = to.block.layout;
  const { keys, values } = align(operands);
  const [left, right = scalar] = values as [Cells, Cells?];
  // An integer formula may throw, and must then have changed nothing.
  if (!sparse && !isInteger(type)) compute(formula, left, right, valuesOf(to.block, to.row));
  else assign(to, operands, keys, compute(formula, left, right, newCells(type, left.length)));
}

function compute(formula: Formula, left: Cells, right: Cells | number, result: Cells): Cells {
  const isScalar = typeof right !== 'object';
  for (let at = 0; at < left.length; at++) result[at] = formula(left[at]!, isScalar ? right : right[at]!);
  return result;
}

/** A sparse target that is not among the operands may have other keys, which must go. */
function assign(to: Row, operands: Row[], keys: Int32Array | undefined, values: Cells): void {
  const isOperand = operands.some(({ block, row }) => block === to.block && row === to.row);
  if (keys && !isOperand) to.block.clear(to.row);
  writeSpan(to.block.insert(to.row, keys), values, 0);
}

function compress({ block, row }: Row, threshold: number): void {
  const keys = block.keysOf(row)!;
  const { planes, count } = block.find(row);
  const kept: number[] = [];
  for (let at = 0; at < count; at++) if (!(Math.abs(Number(planes[0]![at])) <= threshold)) kept.push(at);
  const keptKeys = new Int32Array(2 * kept.length).map((_, word) => keys[2 * kept[word >> 1]! + (word & 1)]!);
  block.clear(row);
  const span = block.insert(row, keptKeys);
  for (const [plane, cells] of span.planes.entries()) {
    for (const [at, from] of kept.entries()) cells[at] = planes[plane]![from]!;
  }
}

/** One block's part of the answer, as text. Undefined if it has no entries. */
export function reduceRows(reduction: Reduction, rows: Row[]): string | undefined {
  const { type } = rows[0]!.block.layout;
  const [left, right = left] = align(rows).values as [Cells, Cells?];
  if (left.length === 0) return undefined;
  const magnitude = formulaOf(type, 'abs');
  const terms: Record<Reduction, Formula> = {
    sum: (value) => value,
    max: (value) => value,
    min: (value) => value,
    asum: magnitude,
    amax: magnitude,
    amin: magnitude,
    dot: (value, other) => value * other,
    squares: (value) => Number(value) ** 2,
    nnz: (value) => (Number(value) === 0 ? 0 : 1),
    size: () => 1,
    distance: (value, other) => (value === other ? 0 : Math.abs(Number(value - other))),
  };
  const term = terms[reduction];
  const join = joinOf(type === 'int64', reduction);
  let total = term(left[0]!, right[0]!);
  for (let at = 1; at < left.length; at++) total = join(total, term(left[at]!, right[at]!));
  return String(total);
}

/** How terms, and then the blocks' parts, are put together. */
export function joinOf(isBigint: boolean, reduction: Reduction): Formula {
  const type = isBigint ? 'int64' : 'float64';
  if (reduction === 'max' || reduction === 'amax' || reduction === 'distance') {
    return formulaOf(type, 'maximum');
  }
  return formulaOf(type, reduction === 'min' || reduction === 'amin' ? 'minimum' : 'add');
}
