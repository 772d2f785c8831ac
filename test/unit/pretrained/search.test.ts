import { rmSync, writeFileSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { neighborTable } from '../../../src/cli/search-texts.ts';
import { LiveCodes } from '../../../src/jobs/live/live-codes.ts';
import { openCodes } from '../../../src/jobs/search/open-codes.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { Random } from '../../../src/support/random.ts';
import { covey } from '../../support/cli.ts';
import { runSpec } from '../../support/jobs.ts';
import { jsonLinesOf, onnxFolder } from '../../support/onnx.ts';

const random = new Random(1);
const word = () =>
  Array.from({ length: 3 }, () => 'abcdefghijklmnop'[Math.floor(random.next() * 16)]).join('');
const rows = Array.from({ length: 300 }, (_, row) => ({
  id: `r${row}`,
  year: 1900 + row,
  body: `${word()}\t"${word()}"\n${word()}`,
}));
const root = mkdtempSync(join(tmpdir(), 'covey-test-'));
const input = { uri: 'rows.jsonl' };

beforeAll(async () => {
  writeFileSync(join(root, input.uri), jsonLinesOf(rows));
  await runSpec(root, {
    input: { ...input, text: 'body', through: [{ uri: join(onnxFolder, 'tiny-bert') }] },
    algorithm: { lopq: { coarseClusters: 2, subquantizers: 8, subquantizerClusters: 128, iterations: 3 } },
    output: { uri: 'model' },
  });
  for (const format of ['tsv', 'parquet']) {
    await runSpec(root, {
      model: { uri: 'model' },
      input,
      output: { uri: format, format, copyColumns: ['body', 'year'] },
    });
  }
});
afterAll(() => rmSync(root, { recursive: true }));

it.each(['tsv', 'parquet'])('finds a text by itself in %s codes, with its copied columns', async (format) => {
  const storage = openStorage();
  const codes = await LiveCodes.open(storage, await openCodes(storage, join(root, format), []));
  const wanted = [rows[7], rows[299]];
  expect(
    await codes.search(
      wanted.map(({ body }) => body),
      { top: 1 },
    ),
  ).toEqual(wanted.map(({ id, ...columns }) => [{ id, distance: expect.any(Number), columns }]));
});

it('takes a text on the command line, or a file with one on each line', async () => {
  const text = rows[7].body.replace(/\s/g, ' ');
  writeFileSync(join(root, 'queries.txt'), `${text}\n`);
  const search = (...args) => covey(['search', 'tsv', '--top', '1', ...args], { cwd: root });
  const [typed, filed] = await Promise.all([
    search('--text', text),
    search('--queries', 'queries.txt', '--json'),
  ]);
  expect(typed.stdout.split('\n')[1]).toMatch(new RegExp(`^  1\\. [\\d.]+  r7  ${text} \\| 1907$`));
  expect(JSON.parse(filed.stdout).neighbors[0].id).toBe('r7');
});

it('wraps a long text under itself in a terminal, and then cuts it', () => {
  const neighbors = [{ id: '12', distance: 0.25, columns: { text: 'many words '.repeat(20) } }];
  expect(neighborTable('words', neighbors, 44).split('\n')).toEqual([
    'Nearest to "words":',
    '  1. 0.250  12  many words many words many',
    '                words many words many',
    '                words many words many…',
  ]);
});
