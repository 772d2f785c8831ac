import { kernels } from '../../kernels/choose-kernels.ts';
import type { Codebooks, CodedRows } from '../../kernels/kernels.ts';
import { BLOCK_ROWS } from '../algorithm.ts';
import { eachBlock, type Work } from '../spread-rows.ts';

/**
 * One pass over this rank's blocks, each with its nearest centroids. The arrays are valid during the visit.
 * The short blocks of a sample are searched together, since each search first rearranges all centroids.
 */
export function eachCodedBlock(
  work: Work,
  codebooks: Codebooks,
  visit: (coded: CodedRows, block: number) => void,
): void {
  const { dimension, blocks } = work.rows;
  const { pieces } = codebooks;
  const allCodes = new Int32Array(BLOCK_ROWS * pieces);
  let joined: Float32Array | undefined;
  let waiting: Float32Array[] = [];
  let waitingRows = 0;

  function join(): Float32Array {
    joined ??= new Float32Array(BLOCK_ROWS * dimension);
    let length = 0;
    for (const values of waiting) {
      joined.set(values, length);
      length += values.length;
    }
    return joined.subarray(0, length);
  }

  eachBlock(work, ({ values, count }, block) => {
    waiting.push(values);
    waitingRows += count;
    if (waitingRows + (blocks[block + 1]?.count ?? Infinity) <= BLOCK_ROWS) return;
    const rows = waiting.length === 1 ? values : join();
    kernels().nearest({ rows, codebooks, codes: allCodes.subarray(0, waitingRows * pieces) });
    let slot = 0;
    for (const [place, own] of waiting.entries()) {
      const codes = allCodes.subarray(slot, (slot += (own.length / dimension) * pieces));
      visit({ rows: own, codebooks, codes }, block + 1 - waiting.length + place);
    }
    waiting = [];
    waitingRows = 0;
  });
}
