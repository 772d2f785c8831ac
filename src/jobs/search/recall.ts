import type { CodeList } from '../../algorithms/lopq/search/code-list.ts';
import type { SearchIndex, SearchLimits } from '../../algorithms/lopq/search/search-index.ts';
import { UserError } from '../../support/errors.ts';
import type { Query } from './queries.ts';
import type { Truth } from './truth.ts';

const SEARCHED_TOGETHER = 64;

export interface RecallReport {
  /** By depth: the share of queries whose true nearest neighbour is among that many results. */
  recall: Record<string, number>;
  /** Of the search alone, on one thread. */
  queriesPerSecond: number;
  queries: number;
  /** The mean over the queries. */
  rowsScanned: number;
}

/** For each query, the rows that count as its true neighbour: an id may stand on several. */
export function trueRows(truth: Truth, list: CodeList, note: (message: string) => void): number[][] {
  const rowsOfId = new Map(truth.nearest.map((id) => [id, [] as number[]]));
  for (let row = 0; row < list.count; row++) rowsOfId.get(list.ids.at(row))?.push(row);
  const rows = truth.nearest.map((id) => rowsOfId.get(id)!);
  const absent = truth.nearest.filter((_, query) => rows[query]!.length === 0);
  if (absent.length === 0) return rows;

  const isPlace = (id: string): boolean => /^\d+$/.test(id) && Number(id) < list.count;
  if (truth.isNumeric && absent.length === rows.length && absent.every(isPlace)) {
    note(`${truth.uri} names no id of the codes, so its numbers are taken as row numbers, from 0.`);
    return absent.map((id) => [Number(id)]);
  }
  const example = `such as ${JSON.stringify(absent[0])}, where the first row's is ${JSON.stringify(list.ids.at(0))}`;
  if (absent.length === rows.length) {
    throw new UserError(`${truth.uri} names only ids that the codes lack, ${example}. Check --truth.`);
  }
  note(`warning: ${absent.length} true neighbours count as missed: the codes lack their ids, ${example}.`);
  return rows;
}

export function measureRecall(
  index: SearchIndex,
  queries: Query[],
  wanted: number[][],
  limits: SearchLimits,
): RecallReport {
  const ranks: number[] = [];
  let rowsScanned = 0;
  let seconds = 0;
  for (let first = 0; first < queries.length; first += SEARCHED_TOGETHER) {
    const vectors = joinVectors(queries.slice(first, first + SEARCHED_TOGETHER));
    const startTime = performance.now();
    const answers = index.searchAll(vectors, limits);
    seconds += (performance.now() - startTime) / 1000;
    for (const found of answers) {
      const truth = wanted[ranks.length]!;
      rowsScanned += found.rowsScanned;
      ranks.push(found.rows.findIndex((row) => truth.includes(row)));
    }
  }
  const recallAt = (depth: number): number =>
    ranks.filter((rank) => rank >= 0 && rank < depth).length / ranks.length;
  return {
    recall: Object.fromEntries(depthsUpTo(limits.top).map((depth) => [depth, recallAt(depth)])),
    queriesPerSecond: Math.round(queries.length / seconds),
    queries: queries.length,
    rowsScanned: Math.round(rowsScanned / queries.length),
  };
}

function joinVectors(queries: Query[]): Float32Array {
  const dimension = queries[0]!.vector.length;
  const vectors = new Float32Array(queries.length * dimension);
  for (const [place, { vector }] of queries.entries()) vectors.set(vector, place * dimension);
  return vectors;
}

function depthsUpTo(top: number): number[] {
  const depths = [];
  for (let depth = 1; depth < top; depth *= 10) depths.push(depth);
  return [...depths, top];
}
