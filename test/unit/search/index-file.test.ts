import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CodeList } from '../../../src/algorithms/lopq/search/code-list.ts';
import { readIndexBlocks, writeIndexBlock } from '../../../src/algorithms/lopq/search/index-file.ts';
import { UserError } from '../../../src/support/errors.ts';
import { folderOf, xvecsBytes } from '../../support/data.ts';
import { randomFvecs, runSpec } from '../../support/jobs.ts';
import { originalJson, originalPath, refusal, succeeds } from '../../support/lopq-fixtures.ts';

const sizes = { coarseClusters: 300, subquantizers: 2, subquantizerClusters: 200 };

function blockOf(ids, given = sizes) {
  const codes = Int32Array.from({ length: 2 * ids.length }, (_, place) => place % 200);
  return writeIndexBlock({ count: ids.length, ids }, { coarse: codes, fine: codes }, given);
}

function listOf(file, given = sizes) {
  const list = new CodeList(given);
  for (const block of readIndexBlocks(file, given)) list.addBlock(block);
  return list;
}

test('a block has the bytes that the manual gives', () => {
  const stored = '43564931 02000000 00000000 00000200 01000300 00020000 01030000 07000000';
  expect(blockOf(['7', '8']).toString('hex')).toBe(stored.replaceAll(' ', ''));
});

test('ids keep their spelling, among rows that were added one by one', () => {
  const id = fc.oneof(
    fc.nat(3).map(String),
    fc.constantFrom('007', '-1', '', '名', '4294967295', '4294967296'),
  );
  fc.assert(
    fc.property(fc.array(fc.array(id, { maxLength: 4 })), fc.constantFrom(200, 300), (blocks, clusters) => {
      const given = { ...sizes, subquantizerClusters: clusters };
      const list = listOf(Buffer.concat(blocks.map((ids) => blockOf(ids, given))), given);
      list.add(Buffer.from('last'), [0, 0, 0, 0]);
      expect(Array.from({ length: list.count }, (_, row) => list.ids.at(row))).toEqual([
        ...blocks.flat(),
        'last',
      ]);
    }),
  );
});

test('a file that is cut short, or has codes of a larger model, is refused', () => {
  const file = blockOf(['a', 'b', 'c', 'd']);
  for (let length = 1; length < file.length; length++) {
    expect(() => listOf(file.subarray(0, length))).toThrow(UserError);
  }
  expect(() => listOf(file, { ...sizes, coarseClusters: 3 })).toThrow('the coarse code 4');
});

test('many codes get an index, which outlives an incremental run and answers as the parts do', async () => {
  const queries = originalJson('queries.json');
  const dimension = queries[0].length;
  const rows = Math.ceil((8 * 2 ** 20) / (4 * dimension));
  const root = folderOf({ 'data/a.fvecs': randomFvecs(rows, dimension), 'q.fvecs': xvecsBytes(queries) });
  const model = { uri: originalPath('model.lopq') };
  const spec = { model, input: { uri: 'data' }, incremental: true, output: { uri: 'codes' } };
  await runSpec(root, spec);
  writeFileSync(join(root, 'data/b.fvecs'), xvecsBytes(queries));
  await runSpec(root, spec);
  const parts = readdirSync(join(root, 'codes')).filter((name) => name.startsWith('part-'));
  expect(readdirSync(join(root, 'codes/_index'))).toHaveLength(parts.length - 1);

  for (const name of parts) cpSync(join(root, 'codes', name), join(root, 'bare', name));
  const search = (codes) => ['search', codes, '--queries', 'q.fvecs', '--json'];
  const fromParts = await succeeds(root, [...search('bare'), '--model', model.uri]);
  expect(await succeeds(root, search('codes'))).toBe(fromParts);

  writeFileSync(join(root, 'codes/_index/part-00000.bin'), blockOf(['1']));
  expect(await refusal(root, search('codes'))).toContain('part-00000.bin is damaged');
});
