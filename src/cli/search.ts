/** `covey search`: nearest neighbours among LOPQ codes. */
import type { CodeList } from '../algorithms/lopq/search/code-list.ts';
import { SearchIndex, type Found } from '../algorithms/lopq/search/search-index.ts';
import { openCodes, readCodes } from '../jobs/search/open-codes.ts';
import { openQueries, type Query } from '../jobs/search/queries.ts';
import { measureRecall, trueRows, type RecallReport } from '../jobs/search/recall.ts';
import { readTruth } from '../jobs/search/truth.ts';
import { openStorage } from '../storage/open-storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { rootOf } from './arguments.ts';
import { printNote, printResult } from './print.ts';
import { querySource } from './search-input.ts';

const DEFAULT_QUOTA = 1000;

export interface SearchOptions {
  queries: string;
  top: number;
  quota?: number;
  truth?: string;
  model?: string[];
  set?: string[];
  root?: string;
  json?: boolean;
}

/** The codes are read last: all else is small, and a mistake in it should not wait for them. */
export async function search(codesUri: string, options: SearchOptions): Promise<void> {
  const storage = openStorage();
  const root = rootOf(options);
  const limits = { top: options.top, quota: options.quota ?? Math.max(DEFAULT_QUOTA, options.top) };
  const modelUris = (options.model ?? []).map((uri) => resolveUri(uri, root));
  const source = await querySource(storage, options.queries, options.set ?? [], root);
  const codes = await openCodes(storage, resolveUri(codesUri, root), modelUris);
  const queries = await openQueries(storage, source, codes);

  if (options.truth !== undefined) {
    const all: Query[] = [];
    for await (const query of queries) all.push(query);
    const truth = await readTruth(
      storage,
      resolveUri(options.truth, root),
      all.map(({ id }) => id),
    );
    const list = await readCodes(storage, codes);
    const report = measureRecall(
      new SearchIndex(codes.lopq, list),
      all,
      trueRows(truth, list, printNote),
      limits,
    );
    printResult(options.json ? JSON.stringify(report) : recallText(report));
    return;
  }

  const list = await readCodes(storage, codes);
  const index = new SearchIndex(codes.lopq, list);
  let header = 'query\trank\tid\tdistance\n';
  for await (const { id, vector } of queries) {
    if (!process.stdout.writable) return;
    const neighbors = neighborsOf(index.search(vector, limits), list);
    printResult(options.json ? JSON.stringify({ id, neighbors }) : header + neighborLines(id, neighbors));
    header = '';
  }
}

interface Neighbor {
  id: string;
  distance: number;
}

function neighborsOf({ rows, distances }: Found, list: CodeList): Neighbor[] {
  return rows.map((row, rank) => ({ id: list.id(row), distance: distances[rank]! }));
}

function neighborLines(queryId: string, neighbors: Neighbor[]): string {
  const lines = neighbors.map(({ id, distance }, rank) =>
    [asField(queryId), rank + 1, asField(id), Number(distance.toPrecision(7))].join('\t'),
  );
  return lines.join('\n');
}

function asField(id: string): string {
  return /[\t\r\n]/.test(id) ? JSON.stringify(id) : id;
}

function recallText({ recall, queries, queriesPerSecond, rowsScanned }: RecallReport): string {
  const lines = Object.entries(recall).map(
    ([depth, share]) => `${`recall@${depth}`.padEnd(12)} ${share.toFixed(3)}`,
  );
  const speed = `${queries} queries, ${queriesPerSecond} a second on one thread, ${rowsScanned} rows scanned for each`;
  return [...lines, speed].join('\n');
}
