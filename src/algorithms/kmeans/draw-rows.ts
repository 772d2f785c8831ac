import type { Random } from '../../support/random.ts';
import { bytesOf } from '../safetensors.ts';
import { float64sOf, type Work } from '../spread-rows.ts';

export interface Draw {
  /** For each block, count × pieces. */
  weights: Float64Array[];
  /** How many to draw for each piece. */
  wanted: number[];
  random: Random;
}

/**
 * Draws pieces of rows from all ranks, with chances in proportion to their weights: one from each equal stretch
 * of the running total. Gives each piece's draws (wanted × width), or none if all its weights are zero.
 */
export async function drawRows(work: Work, { weights, wanted, random }: Draw): Promise<Float64Array[]> {
  const { gang, rows } = work;
  const pieces = wanted.length;
  const width = rows.dimension / pieces;
  const totalsByRank = (await gang.allGather(bytesOf(blockTotals(weights, pieces)))).map(float64sOf);
  const firstBlock = totalsByRank
    .slice(0, gang.rank)
    .reduce((blocks, totals) => blocks + totals.length / pieces, 0);
  const totals = totalsByRank.flatMap((ofRank) => Array.from(ofRank));

  const targets = wanted.map((count, piece) => {
    const ofPiece = totals.filter((_, place) => place % pieces === piece);
    return placeTargets(ofPiece, count, random.fork(piece));
  });
  const drawn = new Float64Array(targets.flat().length * width);
  let next = 0;
  const byPiece = targets.map((ofPiece) => drawn.subarray(next, (next += ofPiece.length * width)));
  for (const [piece, ofPiece] of targets.entries()) {
    for (const [index, target] of ofPiece.entries()) {
      const block = target.block - firstBlock;
      if (!rows.blocks[block]) continue;
      const slot = slotAt(weights[block]!, { piece, pieces }, target.offset);
      byPiece[piece]!.set(
        rows.blocks[block].values.subarray(slot * width, (slot + 1) * width),
        index * width,
      );
    }
  }
  await gang.allReduce(drawn);
  // Adding the other ranks' zeros turns −0 into 0, so a lone rank must do the same.
  for (let entry = 0; entry < drawn.length; entry++) drawn[entry]! += 0;
  return byPiece;
}

/** blocks × pieces. */
function blockTotals(weights: Float64Array[], pieces: number): Float64Array {
  const totals = new Float64Array(weights.length * pieces);
  for (const [block, ofBlock] of weights.entries()) {
    for (let piece = 0; piece < pieces; piece++) {
      let total = 0;
      for (let slot = piece; slot < ofBlock.length; slot += pieces) total += ofBlock[slot]!;
      totals[block * pieces + piece] = total;
    }
  }
  return totals;
}

/** Where each draw falls: a block among those of all ranks, and the weight to pass over within it. */
function placeTargets(totals: number[], count: number, random: Random): { block: number; offset: number }[] {
  const lastBlock = totals.findLastIndex((total) => total > 0);
  if (lastBlock < 0) return [];
  const stretch = totals.reduce((sum, total) => sum + total) / count;
  let block = 0;
  let passed = 0;
  return Array.from({ length: count }, (_, index) => {
    const target = (index + random.at(index)) * stretch;
    while (block < lastBlock && passed + totals[block]! <= target) passed += totals[block++]!;
    return { block, offset: target - passed };
  });
}

/** The slot at which a piece's running weight passes `offset`. Rounding never leads to one of weight zero. */
export function slotAt(
  weights: Float64Array,
  { piece, pieces }: { piece: number; pieces: number },
  offset: number,
): number {
  let found = piece;
  let passed = 0;
  for (let slot = piece; slot < weights.length && passed <= offset; slot += pieces) {
    if (weights[slot]! > 0) found = slot;
    passed += weights[slot]!;
  }
  return found;
}
