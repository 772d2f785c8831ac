import type { ResultColumn, RowBatch } from '../rows.ts';

/** A batch, and what a model says about it. */
export interface ResultRows {
  batch: RowBatch;
  columns: ResultColumn[];
}

/** `id`, the model's columns, then the copied ones. A copy that would repeat a name gets `input_` before it. */
export function outputNames({ batch, columns }: ResultRows): string[] {
  const names = ['id', ...columns.map((column) => column.name)];
  const taken = new Set(names.map((name) => name.toLowerCase()));
  for (let { name } of batch.copied ?? []) {
    while (taken.has(name.toLowerCase())) name = `input_${name}`;
    taken.add(name.toLowerCase());
    names.push(name);
  }
  return names;
}
