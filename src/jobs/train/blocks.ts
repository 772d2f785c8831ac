/** How the kept rows are cut into blocks and shared among ranks. */
import { BLOCK_ROWS, type RowBlock, type TrainingRows } from '../../algorithms/algorithm.ts';

/** Rank r owns the rows from bounds[r] up to bounds[r + 1]. */
export function rowBounds(total: number, ranks: number): number[] {
  const blockCount = Math.ceil(total / BLOCK_ROWS);
  return Array.from({ length: ranks + 1 }, (_, rank) =>
    Math.min(total, Math.ceil((blockCount * rank) / ranks) * BLOCK_ROWS),
  );
}

/** The part of a run of rows that lies from `start` up to `end`. It shares the run's memory. */
export function clipRows(run: RowBlock, start: number, end: number): RowBlock | undefined {
  const first = Math.max(run.first, start);
  const count = Math.min(run.first + run.count, end) - first;
  if (count <= 0) return undefined;
  const dimension = run.values.length / run.count;
  const offset = (first - run.first) * dimension;
  return { first, count, values: run.values.subarray(offset, offset + count * dimension) };
}

/** Collects one rank's rows from runs that come in any order. */
export class BlockBuilder {
  readonly #shape: Omit<TrainingRows, 'blocks'>;
  readonly #blocks: RowBlock[] = [];
  #filled = 0;

  constructor(shape: Omit<TrainingRows, 'blocks'>) {
    this.#shape = shape;
  }

  /** Copies the rows of a run that belong here, and ignores the rest. */
  add(run: RowBlock): void {
    const { first, count, dimension } = this.#shape;
    const own = clipRows(run, first, first + count);
    if (!own) return;
    const lastIndex = Math.floor((own.first + own.count - 1 - first) / BLOCK_ROWS);
    for (let index = Math.floor((own.first - first) / BLOCK_ROWS); index <= lastIndex; index++) {
      const block = (this.#blocks[index] ??= this.#newBlock(index));
      const part = clipRows(own, block.first, block.first + block.count)!;
      block.values.set(part.values, (part.first - block.first) * dimension);
    }
    this.#filled += own.count;
  }

  /** Undefined if rows are missing. */
  finish(): TrainingRows | undefined {
    return this.#filled === this.#shape.count ? { ...this.#shape, blocks: this.#blocks } : undefined;
  }

  #newBlock(index: number): RowBlock {
    const count = Math.min(BLOCK_ROWS, this.#shape.count - index * BLOCK_ROWS);
    const first = this.#shape.first + index * BLOCK_ROWS;
    return { first, count, values: new Float32Array(count * this.#shape.dimension) };
  }
}
