import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { inputSpec } from '../../../src/api/input.ts';
import { readGivenRows } from '../../../src/jobs/live/given-rows.ts';
import { plainRecords } from '../../../src/jobs/live/plain-rows.ts';
import { folderOf, readAll } from '../../support/data.ts';
import { jsonLinesOf } from '../../support/onnx.ts';

const categories = ['7', 'NA', 'a b', 'true', '2020-01-02', 'é'];
const encoding = {
  features: [
    { source: 'number', kind: 'number', fill: 0.5 },
    { source: 'kept', kind: 'number', fill: null, keepsMissing: true },
    { source: 'flag', kind: 'number', fill: 0.5 },
    { source: 'category', kind: 'category', categories },
    { source: 'index', kind: 'category', categories, asIndex: true },
    { source: 'list', kind: 'list', width: 2 },
  ],
};
const model = { steps: [{ algorithm: 'linear', files: {} }], encoding };
const number = fc
  .double({ min: -1e30, max: 1e30, noNaN: true })
  .map((value) => JSON.parse(JSON.stringify(value)));
const category = fc.constantFrom(...categories, 7, -3, 'other', null);
const plainRow = fc.record(
  {
    number: fc.option(number),
    kept: fc.option(number),
    flag: fc.option(fc.boolean()),
    category,
    index: category,
    list: fc.tuple(number, number),
  },
  { noNullPrototype: true },
);

async function expectAsInAFile(rows) {
  const uri = join(folderOf({ 'rows.jsonl': jsonLinesOf(rows) }), 'rows.jsonl');
  const { features } = await readGivenRows(rows, model);
  expect([...features.values]).toEqual((await readAll({ uri }, { encoding })).rows.flat());
}

it('plain rows skip the SQL engine, and get the features that it would give', async () => {
  const rows = fc.sample(plainRow, { seed: 1, numRuns: 300 });
  expect(plainRecords(rows, inputSpec.parse({ uri: 'rows' }), encoding)).toBeDefined();
  await expectAsInAFile(rows);
});

it('other rows are read as a file of them would be', async () => {
  const row = { number: 1, kept: 2, flag: true, category: '7', index: 'é', list: [1, 2] };
  for (const change of [{ kept: '' }, { number: '2.5' }, { category: ' a b ' }, { index: true }]) {
    await expectAsInAFile([{ ...row, ...change }]);
  }
});

it('refuses an infinity, which JSON would turn into a missing value', async () => {
  const row = { number: Infinity, kept: 2, flag: true, category: '7', index: 'é', list: [1, 2] };
  await expect(readGivenRows([row], model)).rejects.toThrow('"number" is infinite');
});
