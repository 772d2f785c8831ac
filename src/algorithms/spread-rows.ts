// Ways to work on rows that are spread over ranks, with results that do not depend on how they are spread.
import type { Gang } from '../gang/gang.ts';
import type { Random } from '../support/random.ts';
import { BLOCK_ROWS, type Pace, type RowBlock, type TrainingRows } from './algorithm.ts';
import { bytesOf } from './safetensors.ts';

/** One rank's blocks. A sample keeps the blocks and their `first`, with fewer rows in each. */
export type SpreadRows = Pick<TrainingRows, 'dimension' | 'total' | 'blocks'>;

/** What every stage of training works with. */
export interface Work {
  rows: SpreadRows;
  gang: Gang;
  /** Takes the share of this stage that is done. */
  progress: (share: number, pace?: Pace) => void;
}

/** Per rank and per derived set of rows. */
const KEPT_BYTES = 256 * 1024 * 1024;
const BLOCKS_PER_REPORT = 64;

/** Rows computed from other rows when first used. Past a budget they are computed again at each use. */
export function derivedRows(
  source: SpreadRows,
  dimension: number,
  derive: (values: Float32Array, blockIndex: number) => Float32Array,
): SpreadRows {
  let keptBytes = 0;
  const blocks = source.blocks.map((block, index): RowBlock => {
    let kept: Float32Array | undefined;
    return {
      first: block.first,
      count: block.count,
      get values() {
        if (kept) return kept;
        const values = derive(block.values, index);
        if (keptBytes + values.byteLength <= KEPT_BYTES) {
          keptBytes += values.byteLength;
          kept = values;
        }
        return values;
      },
    };
  });
  return { dimension, total: source.total, blocks };
}

/** Keeps each row with the chance `share`. Its values are picked out again at each use. */
export async function sampleRows(
  { rows, gang }: Omit<Work, 'progress'>,
  share: number,
  chances: Random,
): Promise<SpreadRows> {
  const { dimension } = rows;
  const blocks = rows.blocks.map((block) => {
    const kept: number[] = [];
    for (let row = 0; row < block.count; row++) if (chances.at(block.first + row) < share) kept.push(row);
    return {
      first: block.first,
      count: kept.length,
      get values() {
        const all = block.values;
        const values = new Float32Array(kept.length * dimension);
        for (const [place, row] of kept.entries()) {
          values.set(all.subarray(row * dimension, (row + 1) * dimension), place * dimension);
        }
        return values;
      },
    };
  });
  const total = Float64Array.of(blocks.reduce((sum, block) => sum + block.count, 0));
  await gang.allReduce(total);
  return { dimension, total: total[0]!, blocks };
}

/** One pass over this rank's blocks, with progress. */
export function eachBlock(work: Work, visit: (block: RowBlock, index: number) => void): void {
  const { blocks } = work.rows;
  for (const [index, block] of blocks.entries()) {
    if (index % BLOCKS_PER_REPORT === 0) work.progress(index / blocks.length);
    visit(block, index);
  }
}

/**
 * Room for a code and a distance for each piece of a block, valid until the next call. New arrays for every block
 * would keep the garbage collector busy.
 */
export function blockScratch(
  pieces: number,
): (count: number) => { codes: Int32Array; distances: Float64Array } {
  const codes = new Int32Array(BLOCK_ROWS * pieces);
  const distances = new Float64Array(codes.length);
  return (count) => ({
    codes: codes.subarray(0, count * pieces),
    distances: distances.subarray(0, count * pieces),
  });
}

/** The same work, reporting its progress as the span from `start` to `end`. */
export function during<Whole extends Work>(work: Whole, start: number, end: number): Whole {
  return { ...work, progress: (share, pace) => work.progress(start + share * (end - start), pace) };
}

/** Every rank's values, joined in rank order. */
export async function gatherValues(gang: Gang, values: Float64Array): Promise<Float64Array> {
  return float64sOf(Buffer.concat(await gang.allGather(bytesOf(values))));
}

/** A copy, so the bytes need not be aligned and may be read-only. */
export function float64sOf(bytes: Uint8Array): Float64Array {
  return new Float64Array(new Uint8Array(bytes).buffer);
}

/** Shares `count` independent items among the ranks, and gives every rank all results, joined in order. */
export async function shareOut(
  { gang, progress }: Work,
  count: number,
  compute: (item: number) => Float32Array,
): Promise<Float32Array> {
  const first = Math.ceil((count * gang.rank) / gang.size);
  const end = Math.ceil((count * (gang.rank + 1)) / gang.size);
  const results: Uint8Array[] = [];
  for (let item = first; item < end; item++) {
    progress((item - first) / (end - first));
    results.push(bytesOf(compute(item)));
  }
  const joined = Buffer.concat(await gang.allGather(Buffer.concat(results)));
  return new Float32Array(new Uint8Array(joined).buffer);
}

export function sumOf(values: Float64Array): number {
  let total = 0;
  for (let index = 0; index < values.length; index++) total += values[index]!;
  return total;
}
