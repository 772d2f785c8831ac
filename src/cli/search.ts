/** `covey search`: nearest neighbours among LOPQ codes. */
import { SearchIndex, type SearchLimits } from '../algorithms/lopq/search/search-index.ts';
import { LiveCodes } from '../jobs/live/live-codes.ts';
import { LiveModel } from '../jobs/live/live-model.ts';
import type { Neighbor } from '../jobs/live/types.ts';
import { openCodes, readCodes, type Codes } from '../jobs/search/open-codes.ts';
import { openQueries, type Query } from '../jobs/search/queries.ts';
import { measureRecall, trueRows, type RecallReport } from '../jobs/search/recall.ts';
import { Searcher, searchLimits } from '../jobs/search/searcher.ts';
import { readTruth } from '../jobs/search/truth.ts';
import { openStorage } from '../storage/open-storage.ts';
import type { Storage } from '../storage/storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import { rootOf } from './arguments.ts';
import { printNote, printResult } from './print.ts';
import { querySource } from './search-input.ts';
import { neighborTable } from './search-texts.ts';

export interface SearchOptions {
  queries?: string;
  text?: string[];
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
  const limits = searchLimits(options);
  const modelUris = (options.model ?? []).map((uri) => resolveUri(uri, root));
  const open = () => openCodes(storage, resolveUri(codesUri, root), modelUris);
  if (options.text) {
    return searchTexts(storage, await open(), options.text, { ...limits, json: options.json });
  }
  if (options.queries === undefined) throw new UserError('Say what to look for, with --text or --queries.');
  const source = await querySource(storage, options.queries, options.set ?? [], root);
  const codes = await open();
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

  const searcher = await Searcher.open(storage, codes, { withColumns: false });
  let header = 'query\trank\tid\tdistance\n';
  for await (const { id, vector } of queries) {
    if (!process.stdout.writable) return;
    const neighbors = searcher.search(vector, limits);
    printResult(options.json ? JSON.stringify({ id, neighbors }) : header + neighborLines(id, neighbors));
    header = '';
  }
}

async function searchTexts(
  storage: Storage,
  codes: Codes,
  texts: string[],
  options: SearchLimits & { json?: boolean },
): Promise<void> {
  const model = await LiveModel.open(codes.saved);
  if (model.pipeline.inputDimension !== undefined) {
    throw new UserError(
      `${codes.uri} holds the codes of numbers, not of texts. Give a file of rows with --queries.`,
    );
  }
  const found = await (await LiveCodes.open(storage, codes, model)).search(texts, options);
  const width = process.stdout.isTTY ? process.stdout.columns : undefined;
  const answers = found.map((neighbors, index) =>
    options.json
      ? JSON.stringify({ id: texts[index], neighbors })
      : neighborTable(texts[index]!, neighbors, width),
  );
  printResult(answers.join(options.json ? '\n' : '\n\n'));
  if (options.json || found[0]![0]!.columns) return;
  printNote("To see each neighbour's text, name its column in the CodeJob's output.copyColumns.");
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
