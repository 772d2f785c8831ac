import { kernels } from '../../kernels/choose-kernels.ts';
import { toFloat32 } from '../../kernels/floats.ts';
import type { Codebooks } from '../../kernels/kernels.ts';
import type { Checkpoints } from '../algorithm.ts';
import { bytesOf } from '../safetensors.ts';
import {
  blockScratch,
  derivedRows,
  during,
  sampleRows,
  float64sOf,
  gatherValues,
  sumOf,
  type Work,
} from '../spread-rows.ts';
import { ClusterMeans, type MeanStep } from './cluster-means.ts';
import { eachCodedBlock } from './coded-blocks.ts';
import { drawRows } from './draw-rows.ts';
import { seedCentroids, type Seeding } from './seeding.ts';

export interface Fitting extends Seeding {
  /** Starts the names of its checkpoints. */
  name: string;
  iterations: number;
  checkpoints: Checkpoints;
  /** Centroids to go on from, in place of seeds. */
  start?: Float64Array;
}

/** Multiplications between checkpoints: some seconds of one core's work. */
const WORK_PER_CHECKPOINT = 5e11;
/** Seeding takes about as long as this many iterations. */
const SEEDING_ITERATIONS = 4;
/** Centroids keep drifting the same way for many iterations. Any factor under 2 still lowers the error. */
const OVERSHOOT = 1.75;
/** Later iterations go just to the mean, so that they can come to rest. */
const MOST_OVERSHOOTS = 20;

const SAMPLED_ROWS_PER_CLUSTER = 64;
const LEAST_SAMPLED_ROWS = 16_384;
/** Of the iterations, after a start on a sample. */
const SHARE_ON_ALL_ROWS = 0.6;

/** Quicker on many rows, since the rough work is done on a sample. Its seeding can miss very small groups. */
export async function fitFromSample(fitting: Fitting): Promise<Codebooks> {
  const { rows, clusters, iterations, name, random } = fitting;
  const share = Math.max(SAMPLED_ROWS_PER_CLUSTER * clusters, LEAST_SAMPLED_ROWS) / rows.total;
  if (share > 1 / 3) return fitCodebooks(fitting);
  const sample = await sampleRows(fitting, share, random.fork('start'));
  const kept = derivedRows(sample, rows.dimension, (values) => values);
  const { centroids } = await fitCodebooks({ ...during(fitting, 0, 0.3), rows: kept, name: `${name}-start` });
  const rest = { start: centroids, iterations: Math.ceil(iterations * SHARE_ON_ALL_ROWS) };
  return fitCodebooks({ ...during(fitting, 0.3, 1), ...rest });
}

/** K-means on every piece of the rows at once. The centroids are float32 values. */
export async function fitCodebooks(fitting: Fitting): Promise<Codebooks> {
  const { rows, pieces, clusters, iterations } = fitting;
  const shape = { pieces, clusters, width: rows.dimension / pieces };
  const perCheckpoint = Math.ceil(WORK_PER_CHECKPOINT / (rows.total * rows.dimension * clusters));
  const shareBefore = (iteration: number): number =>
    (SEEDING_ITERATIONS + iteration) / (SEEDING_ITERATIONS + iterations);
  let centroids = fitting.start;
  const means = new ClusterMeans();
  let isSettled = false;
  for (let first = 0; first < iterations && !isSettled; first += perCheckpoint) {
    const end = Math.min(first + perCheckpoint, iterations);
    const saved = await fitting.checkpoints.stage(`${fitting.name}-${end}`, async () => {
      centroids ??= await seedCentroids(during(fitting, 0, shareBefore(0)));
      for (let iteration = first; iteration < end && !isSettled; iteration++) {
        const pass = during(fitting, shareBefore(iteration), shareBefore(iteration + 1));
        const before: Float64Array = centroids;
        const step = await means.step(pass, { ...shape, centroids });
        pass.progress(1, { loss: step.roughError });
        await moveEmptyClusters({ ...pass, random: pass.random.fork(`repair ${iteration}`) }, step);
        const mayOvershoot = iteration > 0 && iteration <= MOST_OVERSHOOTS && iteration < iterations - 1;
        centroids = mayOvershoot ? pastMeans(before, step, shape.width) : step.centroids;
        isSettled = Buffer.compare(bytesOf(before), bytesOf(centroids)) === 0;
      }
      return Buffer.concat([bytesOf(centroids), Uint8Array.of(Number(isSettled))]);
    });
    centroids = float64sOf(saved.subarray(0, -1));
    isSettled = saved.at(-1) === 1;
  }
  return { ...shape, centroids: centroids! };
}

function pastMeans(before: Float64Array, { centroids, counts }: MeanStep, width: number): Float64Array {
  const moved = centroids.slice();
  for (let entry = 0; entry < moved.length; entry++) {
    if (counts[Math.floor(entry / width)] === 0) continue;
    moved[entry] = toFloat32(before[entry]! + OVERSHOOT * (centroids[entry]! - before[entry]!));
  }
  return moved;
}

/** Puts each empty cluster on a row that is badly served now, if there is one. */
async function moveEmptyClusters(fitting: Fitting, { centroids, counts, codes }: MeanStep): Promise<void> {
  if (!counts.includes(0)) return;
  const { pieces, clusters } = fitting;
  const width = fitting.rows.dimension / pieces;
  const codebooks = { pieces, clusters, width, centroids };
  const empty = Array.from({ length: pieces }, (): number[] => []);
  for (const [cluster, count] of counts.entries()) {
    if (count === 0) empty[Math.floor(cluster / clusters)]!.push(cluster);
  }
  const weights = fitting.rows.blocks.map((block, index) => {
    const distances = new Float64Array(block.count * pieces);
    kernels().measure({ rows: block.values, codebooks, codes: codes[index]!, distances });
    return distances;
  });
  const drawn = await drawRows(fitting, {
    weights,
    wanted: empty.map((ofPiece) => ofPiece.length),
    random: fitting.random,
  });
  for (const [piece, points] of drawn.entries()) {
    for (const [index, cluster] of empty[piece]!.entries()) {
      centroids.set(points.subarray(index * width, (index + 1) * width), cluster * width);
    }
  }
}

export interface Assignment {
  /** For each block, count × pieces. */
  codes: Int32Array[];
  /** pieces × clusters, over all ranks: how many rows, and the greatest squared distance among them. */
  counts: Float64Array;
  farthest: Float64Array;
  /** Per row, over all pieces. */
  meanSquaredError: number;
}

/** Gives every row to its nearest centroids. */
export async function assignRows(work: Work, codebooks: Codebooks): Promise<Assignment> {
  const { pieces, clusters } = codebooks;
  const counts = new Float64Array(pieces * clusters);
  const farthest = new Float64Array(pieces * clusters);
  const blockErrors = new Float64Array(work.rows.blocks.length);
  const codes = work.rows.blocks.map((block) => new Int32Array(block.count * pieces));
  const scratch = blockScratch(pieces);
  eachCodedBlock(work, codebooks, (coded, block) => {
    const { distances } = scratch(coded.codes.length / pieces);
    codes[block]!.set(coded.codes);
    kernels().measure({ ...coded, distances });
    blockErrors[block] = sumOf(distances);
    for (let slot = 0; slot < distances.length; slot++) {
      const cluster = (slot % pieces) * clusters + coded.codes[slot]!;
      counts[cluster]!++;
      if (distances[slot]! > farthest[cluster]!) farthest[cluster] = distances[slot]!;
    }
  });
  await work.gang.allReduce(counts);
  await work.gang.allReduce(farthest, 'max');
  const meanSquaredError = sumOf(await gatherValues(work.gang, blockErrors)) / work.rows.total;
  return { codes, counts, farthest, meanSquaredError };
}
