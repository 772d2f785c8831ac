// K-means|| (Bahmani et al., Scalable K-Means++): all ranks draw candidates in a few passes, and greedy
// k-means++ then picks the seeds among them.
import { kernels } from '../../kernels/choose-kernels.ts';
import type { Codebooks } from '../../kernels/kernels.ts';
import type { Random } from '../../support/random.ts';
import { blockScratch, during, shareOut, sumOf, type Work } from '../spread-rows.ts';
import { eachCodedBlock } from './coded-blocks.ts';
import { drawRows, slotAt } from './draw-rows.ts';

export interface Seeding extends Work {
  pieces: number;
  clusters: number;
  random: Random;
}

const ROUNDS = 5;
/** Few clusters make a pass cheap, so they get more candidates each. */
const LEAST_DRAWS_PER_ROUND = 32;
/** Picking runs on one rank per piece, and grows with the square of the clusters. This is some seconds of it. */
const MOST_PICKING_MULTIPLICATIONS = 2e10;

/** One piece's candidates. */
interface Candidates {
  /** count × width. */
  points: Float64Array;
  /** How many rows are nearest to each. */
  weights: Float64Array;
}

export async function seedCentroids(seeding: Seeding): Promise<Float64Array> {
  const { clusters } = seeding;
  const width = seeding.rows.dimension / seeding.pieces;
  const perRound = Math.max(Math.ceil(clusters / 2), LEAST_DRAWS_PER_ROUND);
  if (clusters * trialsFor(clusters) * ROUNDS * perRound * width > MOST_PICKING_MULTIPLICATIONS) {
    return seedWithoutPicking(seeding, width);
  }
  const candidates = await drawCandidates(during(seeding, 0, 0.8), perRound);
  const picking = during(seeding, 0.8, 1);
  const seeds = await shareOut(picking, seeding.pieces, (piece) =>
    pickSeeds(candidates[piece]!, { ...picking, random: seeding.random.fork(`pick ${piece}`) }),
  );
  return new Float64Array(seeds);
}

/** Draws just as many candidates as there are clusters. */
async function seedWithoutPicking(seeding: Seeding, width: number): Promise<Float64Array> {
  const { pieces, clusters } = seeding;
  const candidates = await drawCandidates(seeding, Math.ceil(clusters / ROUNDS));
  const seeds = new Float64Array(pieces * clusters * width);
  for (const [piece, { points }] of candidates.entries()) {
    seeds.set(points.subarray(0, clusters * width), piece * clusters * width);
  }
  return seeds;
}

async function drawCandidates(seeding: Seeding, perRound: number): Promise<Candidates[]> {
  const { rows, pieces, random } = seeding;
  const width = rows.dimension / pieces;
  const count = 1 + ROUNDS * perRound;
  const weights = new Float64Array(pieces * count);
  const candidates = Array.from({ length: pieces }, (_, piece) => ({
    points: new Float64Array(count * width),
    weights: weights.subarray(piece * count, (piece + 1) * count),
  }));
  // For each block, count × pieces: the nearest candidate so far, and its squared distance.
  const owners = rows.blocks.map((block) => new Int32Array(block.count * pieces));
  const distances = owners.map((slots) => new Float64Array(slots.length).fill(1));

  for (let round = 0, first = 0; round <= ROUNDS; round++) {
    const draws = round === 0 ? 1 : perRound;
    const wanted = candidates.map(() => draws);
    const drawn = await drawRows(seeding, { weights: distances, wanted, random: random.fork(round) });
    // A piece whose rows are all candidates already draws nothing. Its zeros are nearest to no row.
    const codebooks = { pieces, clusters: draws, width, centroids: new Float64Array(draws * rows.dimension) };
    for (const [piece, points] of drawn.entries()) {
      codebooks.centroids.set(points, piece * draws * width);
      candidates[piece]!.points.set(points, first * width);
    }
    if (round === 0) for (const ofBlock of distances) ofBlock.fill(Infinity);
    adoptNearer(during(seeding, first / count, (first + draws) / count), codebooks, {
      first,
      owners,
      distances,
    });
    first += draws;
  }
  for (const ofBlock of owners) countOwners(ofBlock, weights, pieces);
  await seeding.gang.allReduce(weights);
  return candidates;
}

function countOwners(owners: Int32Array, weights: Float64Array, pieces: number): void {
  const count = weights.length / pieces;
  for (let piece = 0; piece < pieces; piece++) {
    for (let slot = piece; slot < owners.length; slot += pieces) weights[piece * count + owners[slot]!]!++;
  }
}

function adoptNearer(
  work: Work,
  codebooks: Codebooks,
  known: { first: number; owners: Int32Array[]; distances: Float64Array[] },
): void {
  const scratch = blockScratch(codebooks.pieces);
  eachCodedBlock(work, codebooks, ({ rows, codes }, block) => {
    const { distances } = scratch(codes.length / codebooks.pieces);
    kernels().measure({ rows, codebooks, codes, distances });
    const owners = known.owners[block]!;
    const least = known.distances[block]!;
    for (let slot = 0; slot < codes.length; slot++) {
      if (distances[slot]! >= least[slot]!) continue;
      least[slot] = distances[slot]!;
      owners[slot] = known.first + codes[slot]!;
    }
  });
}

function trialsFor(clusters: number): number {
  return 2 + Math.floor(Math.log(clusters));
}

/** With fewer distinct candidates than clusters, the spare seeds repeat the first. */
function pickSeeds({ points, weights }: Candidates, { clusters, random, progress }: Seeding): Float32Array {
  const width = points.length / weights.length;
  const pointAt = (index: number): Float64Array => points.subarray(index * width, (index + 1) * width);
  const draw = (chances: Float64Array, total: number): Float64Array =>
    pointAt(slotAt(chances, { piece: 0, pieces: 1 }, random.next() * total));
  const codes = new Int32Array(weights.length);
  const trials = trialsFor(clusters);
  const seeds = new Float32Array(clusters * width);
  // Each candidate's weight × squared distance to its nearest seed: so far, for the best trial, and for this one.
  let costs = new Float64Array(weights.length).fill(Infinity);
  let best = costs.slice();
  let tried = costs.slice();
  let total = Infinity;
  for (let seed = 0; seed < clusters; seed++) {
    if (total === 0) {
      seeds.copyWithin(seed * width, 0, width);
      continue;
    }
    if (seed % 256 === 255) progress(0);
    let leastTotal = Infinity;
    for (let trial = 0; trial < trials; trial++) {
      const centroids = seed === 0 ? draw(weights, sumOf(weights)) : draw(costs, total);
      kernels().measure({
        rows: points,
        codebooks: { pieces: 1, clusters: 1, width, centroids },
        codes,
        distances: tried,
      });
      const triedTotal = capCosts(tried, weights, costs);
      if (triedTotal >= leastTotal) continue;
      leastTotal = triedTotal;
      seeds.set(centroids, seed * width);
      [best, tried] = [tried, best];
    }
    [costs, best] = [best, costs];
    total = leastTotal;
  }
  return seeds;
}

/** Turns distances into costs no higher than the present ones, and returns their total. */
function capCosts(distances: Float64Array, weights: Float64Array, costs: Float64Array): number {
  let total = 0;
  for (let index = 0; index < distances.length; index++) {
    const cost = distances[index]! * weights[index]!;
    distances[index] = cost < costs[index]! ? cost : costs[index]!;
    total += distances[index]!;
  }
  return total;
}
