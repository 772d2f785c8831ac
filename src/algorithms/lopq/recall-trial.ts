/** A trial of the real search: a few rows are taken out as queries, and look for their nearest among the others. */
import type { Gang } from '../../gang/gang.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { BLOCK_ROWS, type TrainingRows } from '../algorithm.ts';
import { bytesOf } from '../safetensors.ts';
import { sampledPlaces } from '../scoring/sample.ts';
import { eachBlock, gatherValues, type SpreadRows, type Work } from '../spread-rows.ts';
import type { LopqModel } from './model.ts';
import { preparer } from './preparation.ts';
import { HALVES, requireComplete } from './quantizer.ts';
import { CodeList } from './search/code-list.ts';
import { SearchIndex } from './search/search-index.ts';

export const RECALL_DEPTHS = [1, 10];

/** With 200 queries, a recall has a standard error of 3.5 points at most. */
const QUERIES = { least: 10, most: 200, mostShare: 0.2 };
/** Rank 0 holds the codes. With more of them, only every few blocks of rows take part. */
const MOST_CODES = 2 ** 24;
const NO_ID = new Uint8Array();

export interface CodedTraining {
  /** Of the prepared rows. */
  work: Work;
  input: TrainingRows;
  /** For each block, count × 2 and count × M. */
  coarseCodes: Int32Array[];
  fineCodes: Int32Array[];
}

export interface RecallTrial {
  /** Prepared rows. */
  queries: Float32Array;
  /** For each query, the number of the searched row that is truly nearest. */
  truths: number[];
  /** For each searched row, its two coarse codes and then its fine ones. Only rank 0 has them. */
  codes: Uint16Array;
  rowCount: number;
}

export interface Recall {
  /** For each of RECALL_DEPTHS, the share of queries whose true nearest row is ranked that high. */
  atDepths: number[];
  /** The mean share of the rows that a query scanned. */
  scannedShare: number;
}

/** All ranks call this together. With too few rows there is no trial. */
export async function prepareTrial(
  model: LopqModel,
  training: CodedTraining,
  mostCodes = MOST_CODES,
): Promise<RecallTrial | undefined> {
  const { work, input } = training;
  const { gang } = work;
  const queryCount = Math.min(QUERIES.most, Math.floor(input.total * QUERIES.mostShare));
  if (queryCount < QUERIES.least) return undefined;
  const places = sampledPlaces(input, queryCount);
  const given = await gatherRows(gang, input, places);
  const queries = preparer(model)(given);

  const stride = Math.ceil((input.total * (HALVES + model.subquantizers)) / mostCodes);
  const searched = searchedRows(input, places, stride);
  // What PCA loses counts against the model. Normalizing is different: it changes what "nearest" means.
  const { truths, rowCount } = await (model.normalize
    ? findNearest(work, searched, queries)
    : findNearest({ ...work, rows: input }, searched, given));
  const codes = await gatherCodes(training, searched, model.subquantizers);
  return { queries, truths, codes, rowCount };
}

/** On rank 0: the recall at each quota. */
export function runTrial(model: LopqModel, trial: RecallTrial, quotas: number[]): Recall[] {
  const { queries, truths, codes, rowCount } = trial;
  const width = HALVES + model.subquantizers;
  const list = new CodeList(model, rowCount);
  for (let start = 0; start < codes.length; start += width) {
    list.add(NO_ID, codes.subarray(start, start + width));
  }
  const index = new SearchIndex(requireComplete(model), list);
  return quotas.map((quota) => {
    const found = index.searchAll(queries, { quota, top: RECALL_DEPTHS.at(-1)! });
    const ranks = found.map(({ rows }, query) => rows.indexOf(truths[query]!));
    const hitsWithin = (depth: number) => ranks.filter((rank) => rank >= 0 && rank < depth).length;
    const scanned = found.reduce((sum, { rowsScanned }) => sum + rowsScanned, 0);
    return {
      atDepths: RECALL_DEPTHS.map((depth) => hitsWithin(depth) / truths.length),
      scannedShare: scanned / truths.length / rowCount,
    };
  });
}

/** Every rank's rows at its own `places`, joined in order. */
async function gatherRows(gang: Gang, rows: SpreadRows, places: number[]): Promise<Float32Array> {
  const { dimension } = rows;
  const own = new Float32Array(places.length * dimension);
  for (const [index, place] of places.entries()) {
    const start = (place % BLOCK_ROWS) * dimension;
    const { values } = rows.blocks[Math.floor(place / BLOCK_ROWS)]!;
    own.set(values.subarray(start, start + dimension), index * dimension);
  }
  return new Float32Array(new Uint8Array(Buffer.concat(await gang.allGather(bytesOf(own)))).buffer);
}

/** For each block, the places in it of the rows that are searched. */
function searchedRows({ blocks }: SpreadRows, queryPlaces: number[], stride: number): number[][] {
  const queries = new Set(queryPlaces);
  return blocks.map(({ first, count }, block) => {
    if ((first / BLOCK_ROWS) % stride !== 0) return [];
    const rows: number[] = [];
    for (let row = 0; row < count; row++) if (!queries.has(block * BLOCK_ROWS + row)) rows.push(row);
    return rows;
  });
}

/** An exact search on all ranks. The earliest row wins a tie. */
async function findNearest(
  work: Work,
  searched: number[][],
  queries: Float32Array,
): Promise<Pick<RecallTrial, 'truths' | 'rowCount'>> {
  const { dimension } = work.rows;
  const count = queries.length / dimension;
  // The distance of each query's nearest row so far, then the numbers of those rows, then the rows searched.
  const own = new Float64Array(2 * count + 1).fill(Infinity, 0, count);
  const [codes, distances] = [new Int32Array(count), new Float64Array(count)];
  const scratch = new Float64Array(BLOCK_ROWS * dimension);
  eachBlock(work, (block, index) => {
    const rows = searched[index]!;
    if (rows.length === 0) return;
    scratch.set(block.values);
    for (const [place, row] of rows.entries()) {
      if (place < row) scratch.copyWithin(place * dimension, row * dimension, (row + 1) * dimension);
    }
    const centroids = scratch.subarray(0, rows.length * dimension);
    const codebooks = { pieces: 1, clusters: rows.length, width: dimension, centroids };
    kernels().nearest({ rows: queries, codebooks, codes });
    kernels().measure({ rows: queries, codebooks, codes, distances });
    for (const [query, distance] of distances.entries()) {
      if (distance >= own[query]!) continue;
      own[query] = distance;
      own[count + query] = own[2 * count]! + codes[query]!;
    }
    own[2 * count]! += rows.length;
  });
  return nearestOfAll(await gatherValues(work.gang, own), count);
}

/** Joins the ranks' answers, whose rows are numbered from each rank's first. */
function nearestOfAll(answers: Float64Array, count: number): Pick<RecallTrial, 'truths' | 'rowCount'> {
  const distances = new Float64Array(count).fill(Infinity);
  const truths = Array.from({ length: count }, () => 0);
  let rowCount = 0;
  for (let start = 0; start < answers.length; start += 2 * count + 1) {
    for (let query = 0; query < count; query++) {
      if (answers[start + query]! >= distances[query]!) continue;
      distances[query] = answers[start + query]!;
      truths[query] = rowCount + answers[start + count + query]!;
    }
    rowCount += answers[start + 2 * count]!;
  }
  return { truths, rowCount };
}

async function gatherCodes(
  { work: { gang }, coarseCodes, fineCodes }: CodedTraining,
  searched: number[][],
  subquantizers: number,
): Promise<Uint16Array> {
  const own = new Uint16Array(
    searched.reduce((sum, rows) => sum + rows.length, 0) * (HALVES + subquantizers),
  );
  let filled = 0;
  for (const [block, rows] of searched.entries()) {
    const [coarse, fine] = [coarseCodes[block]!, fineCodes[block]!];
    for (const row of rows) {
      for (let half = 0; half < HALVES; half++) own[filled++] = coarse[row * HALVES + half]!;
      for (let piece = 0; piece < subquantizers; piece++) own[filled++] = fine[row * subquantizers + piece]!;
    }
  }
  const parts = Array.from({ length: gang.size }, (_, rank) =>
    rank === 0 ? new Uint8Array(own.buffer) : new Uint8Array(),
  );
  return new Uint16Array(new Uint8Array(Buffer.concat(await gang.exchange(parts))).buffer);
}
