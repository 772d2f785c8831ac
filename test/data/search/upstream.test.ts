/** The figures here are those of the original library; SOURCE.md beside the data lists them. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readLopqFile } from '../../../src/algorithms/lopq/lopq-file.ts';
import { encoder, requireComplete } from '../../../src/algorithms/lopq/quantizer.ts';
import { CodeList } from '../../../src/algorithms/lopq/search/code-list.ts';
import { SearchIndex } from '../../../src/algorithms/lopq/search/search-index.ts';
import { readPickle } from '../../../src/data/pickle/read-pickle.ts';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { succeeds } from '../../support/lopq-fixtures.ts';

const upstream = (name) => dataPath(`lopq-upstream/${name}`);
const linesOf = (name) => readFileSync(upstream(name), 'utf8').trimEnd().split('\n');
const kernelPaths = [...Object.keys(loadAddon(findOrBuildAddon())), 'reference'];

function upstreamIndex() {
  const model = requireComplete(readLopqFile(readFileSync(upstream('random_test_model.lopq')), 'model'));
  const rows = readPickle(readFileSync(upstream('test_searcher_data.pkl')));
  const { coarse, fine } = encoder(model)(Float32Array.from(rows.values));
  const codes = Array.from({ length: 100 }, (_, row) => [
    ...coarse.subarray(2 * row, 2 * row + 2),
    ...fine.subarray(4 * row, 4 * row + 4),
  ]);
  const list = new CodeList(model);
  for (const [row, own] of codes.entries()) list.add(Buffer.from(String(row)), own);
  return { codes, index: new SearchIndex(model, list) };
}

test("upstream's searcher data gives upstream's cells and neighbours", () => {
  const { codes, index } = upstreamIndex();
  const ones = new Float32Array(8).fill(1);
  expect(codes.slice(0, 3).map((own) => own.join(' '))).toEqual([
    '0 1 6 8 6 7',
    '4 2 6 7 0 6',
    '1 1 1 5 7 9',
  ]);

  const found = index.search(ones, { quota: 10, top: 10 });
  expect(found).toMatchObject({
    rowsScanned: 12,
    cellsVisited: 3,
    rows: [18, 78, 4, 80, 13, 17, 22, 96, 92, 85],
  });
  expect(found.distances.slice(0, 3).map((distance) => distance.toFixed(4))).toEqual([
    '125.1521',
    '153.3386',
    '162.4893',
  ]);

  const wider = index.search(ones, { quota: 20, top: 20 });
  expect([wider.rowsScanned, wider.cellsVisited, wider.rows.length]).toEqual([28, 5, 20]);
  expect(index.search(ones, { quota: 20, top: 10 }).rows).toEqual(wider.rows.slice(0, 10));

  const all = index.search(ones, { quota: 20, top: 28 }).rows;
  const cells = new Set(all.map((row) => codes[row].slice(0, 2).join()));
  expect(cells).toEqual(new Set(['2,0', '0,0', '2,1', '1,0', '3,0']));
});

test.each(kernelPaths)("Oxford's queries have the original's hits on %s", async (path) => {
  const folder = scratchFolder();
  const queryRows = linesOf('derived_oxford_queries.tsv').map((line) => Number(line.split('\t')[0]));
  const vectors = readFileSync(upstream('oxford_features.fvecs'));
  const rowBytes = 4 + 128 * 4;
  const queries = queryRows.map((row) => vectors.subarray(row * rowBytes, (row + 1) * rowBytes));
  const indexed = linesOf('derived_oxford_v16_m8.codes.tsv').filter((_, row) => !queryRows.includes(row));
  writeFileSync(join(folder, 'queries.fvecs'), Buffer.concat(queries));
  writeFileSync(join(folder, 'part-00000'), `${indexed.join('\n')}\n`);

  const model = ['--model', upstream('derived_oxford_v16_m8.lopq')];
  const truth = ['--truth', upstream('derived_oxford_queries.tsv')];
  const args = [
    'search',
    'part-00000',
    ...model,
    '--queries',
    'queries.fvecs',
    ...truth,
    '--top',
    '1000',
    '--json',
  ];
  const report = JSON.parse(await succeeds(folder, args, { env: { COVEY_KERNELS: path } }));
  expect(report.recall).toEqual({ 1: 519 / 1013, 10: 936 / 1013, 100: 986 / 1013, 1000: 986 / 1013 });
});
