/** The two forms in which algorithms take their rows, and how each is shared among ranks. */
import { BLOCK_ROWS, type RankRows, type RowBlock, type TrainingRows } from '../../algorithms/algorithm.ts';
import { joinRows, sliceRows } from '../../data/row-slices.ts';
import { denseValues, type RowBatch } from '../../data/rows.ts';

/** Consecutive kept rows. */
export interface RowRun extends RowBatch {
  /** The number of the first among all kept rows. */
  first: number;
}

/** Which of the kept rows a rank owns. */
export interface Share {
  first: number;
  count: number;
  total: number;
  /** No rows, but the columns and kind of features that all have. */
  blank: RowBatch;
}

export interface RowForm<Rows> {
  /** Rank r owns the rows from bounds[r] up to bounds[r + 1]. */
  bounds: (total: number, ranks: number) => number[];
  /** Drops what this form has no place for, before it is held or sent. */
  trim: (batch: RowBatch) => RowBatch;
  /** `add` takes the share's rows in runs, in any order. */
  collect: (share: Share) => { add: (run: RowRun) => void; finish: () => Rows };
}

/** The part of a run that lies from `start` up to `end`. */
export function clipRun(run: RowRun, start: number, end: number): RowRun | undefined {
  const first = Math.max(run.first, start);
  const last = Math.min(run.first + run.count, end);
  return first < last ? { ...sliceRows(run, first - run.first, last - run.first), first } : undefined;
}

function boundsInSteps(total: number, ranks: number, step: number): number[] {
  const steps = Math.ceil(total / step);
  return Array.from({ length: ranks + 1 }, (_, rank) =>
    Math.min(total, Math.ceil((steps * rank) / ranks) * step),
  );
}

export const denseBlocks: RowForm<TrainingRows> = {
  bounds: (total, ranks) => boundsInSteps(total, ranks, BLOCK_ROWS),
  trim: ({ count, positions, features }) => ({ count, positions, features }),
  collect({ first, count, total, blank }) {
    const { dimension } = blank.features;
    const blocks: RowBlock[] = [];
    function newBlock(index: number): RowBlock {
      const rows = Math.min(BLOCK_ROWS, count - index * BLOCK_ROWS);
      return { first: first + index * BLOCK_ROWS, count: rows, values: new Float32Array(rows * dimension) };
    }
    function add(run: RowRun): void {
      const lastIndex = Math.floor((run.first + run.count - 1 - first) / BLOCK_ROWS);
      for (let index = Math.floor((run.first - first) / BLOCK_ROWS); index <= lastIndex; index++) {
        const block = (blocks[index] ??= newBlock(index));
        const part = clipRun(run, block.first, block.first + block.count)!;
        block.values.set(denseValues(part), (part.first - block.first) * dimension);
      }
    }
    return { add, finish: () => ({ dimension, total, first, count, blocks }) };
  },
};

export const wholeRows: RowForm<RankRows> = {
  bounds: (total, ranks) => boundsInSteps(total, ranks, 1),
  trim: (batch) => batch,
  collect({ first, total, blank }) {
    const runs: RowRun[] = [];
    return {
      add: (run) => runs.push(run),
      finish: () => ({
        ...joinRows([blank, ...runs.sort((left, right) => left.first - right.first)]),
        first,
        total,
      }),
    };
  },
};
