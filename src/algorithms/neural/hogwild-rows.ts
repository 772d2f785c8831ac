/** Rows for Hogwild's tasks, which any rank may take. */
import { deserialize, serialize } from 'node:v8';
import { joinArrays, joinRows } from '../../data/row-slices.ts';
import type { RowBatch } from '../../data/rows.ts';
import { selectRows } from '../../data/select-rows.ts';
import type { Random } from '../../support/random.ts';
import type { SharedParts } from '../tasks.ts';
import { orderOf } from './batches.ts';
import type { Examples } from './learner.ts';

/** A task has at least this many pieces, so that a reshuffle has something to mix. */
const LEAST_PIECES_PER_TASK = 4;

type Piece = RowBatch & Examples;

/** Where the `part`-th of `parts` even runs of `count` things starts. */
export function cutOf(count: number, part: number, parts: number): number {
  return Math.ceil((count * part) / parts);
}

/** Gives this rank's parts: some runs, each with a piece for every task. A task's pieces are neighbours. */
export function* cutIntoPieces(
  { count, features, targets }: Examples,
  { taskCount, ranks }: { taskCount: number; ranks: number },
  random?: Random,
): Iterable<Uint8Array> {
  const order = orderOf(count, random);
  const batch = { count, features, positions: new Float64Array(count) };
  const runs = Math.ceil(LEAST_PIECES_PER_TASK / ranks);
  const startOf = (piece: number) => cutOf(count, piece, runs * taskCount);
  for (let part = 0; part < runs * taskCount; part++) {
    const piece = (part % taskCount) * runs + Math.floor(part / taskCount);
    const places = [...order.subarray(startOf(piece), startOf(piece + 1)).sort()];
    const chosenTargets = targets && Float32Array.from(places, (place) => targets[place]!);
    yield serialize({ ...selectRows(batch, places), targets: chosenTargets } satisfies Piece);
  }
}

/**
 * A task takes one part of each run. So it has rows of every rank, and is a
 * cross-section even of a sorted file. `orderOfRun` says which task takes which.
 */
export async function examplesOfTask(
  parts: SharedParts,
  { task, taskCount }: { task: number; taskCount: number },
  orderOfRun?: (run: number) => Random | undefined,
): Promise<Examples> {
  const reads = Array.from({ length: parts.count / taskCount }, async (_, run) => {
    const place = orderOf(taskCount, orderOfRun?.(run))[task]!;
    return deserialize(await parts.read(run * taskCount + place)) as Piece;
  });
  const pieces = await Promise.all(reads);
  const targets = pieces.flatMap((piece) => (piece.targets ? [piece.targets] : []));
  return { ...joinRows(pieces), targets: targets.length > 0 ? joinArrays(Float32Array, targets) : undefined };
}
