import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CodeList } from '../../../src/algorithms/lopq/search/code-list.ts';
import { readCodeLines } from '../../../src/jobs/search/code-lines.ts';
import { fuzz } from '../../support/fuzz.ts';

const MODEL = { coarseClusters: 300, subquantizers: 2, subquantizerClusters: 1000 };

async function read(text, chunkBytes = 1000) {
  const bytes = Buffer.from(text);
  async function* chunks() {
    for (let start = 0; start < bytes.length; start += chunkBytes) {
      yield bytes.subarray(start, start + chunkBytes);
    }
  }
  const list = new CodeList(MODEL);
  await readCodeLines('part', chunks(), list);
  const codesOf = (row) => [list.coarse, list.fine].map((halves) => halves.map((codes) => codes[row]));
  return Array.from({ length: list.count }, (_, row) => [list.ids.at(row), codesOf(row)]);
}

test('lines are read back, however they are spaced, ended and cut', async () => {
  const pair = (max) => fc.array(fc.nat(max), { minLength: 2, maxLength: 2 });
  const ids = fc.string({ unit: 'grapheme' });
  const rows = fc.array(fc.tuple(ids, fc.tuple(pair(299), pair(999))));
  const endings = fc.constantFrom('\n', '\r\n', '\n\n', ' \n', '\t"copied"\n');
  await fc.assert(
    fc.asyncProperty(
      rows,
      fc.constantFrom(',', ', '),
      endings,
      fc.integer({ min: 1, max: 99 }),
      async (given, comma, ending, size) => {
        const lines = given.map(([id, codes]) => `${id}\t${JSON.stringify(codes).replaceAll(',', comma)}`);
        expect(await read(lines.join(ending), size)).toEqual(given);
      },
    ),
  );
});

test.each([
  ['b\t[[1, 2], [3, 4', /expected an id, a tab/],
  ['b [[1, 2], [3, 4]]', /expected an id, a tab/],
  ['b\t[[1, 2, 3], [4]]', /expected an id, a tab/],
  ['b\t[[1, 2], [3, -4]]', /expected an id, a tab/],
  ['b\t[[1, 2], [3, 4]]c\t[[1, 2], [3, 4]]', /expected an id, a tab/],
  ['b\t[[1, 2], [3, 4, 5, 6]]', /4 fine codes, but the model has 2/],
  ['b\t[[300, 2], [3, 4]]', /coarse code 300, but the model's go from 0 to 299/],
  ['b\t[[1, 2], [3, 65537]]', /fine code 65537/],
])('%j is refused with its line', async (line, message) => {
  const reading = read(`a\t[[1, 2], [3, 4]]\n\n${line}\n`);
  await expect(reading).rejects.toThrow(message);
  await expect(reading).rejects.toThrow(/^part, line 3: /);
});

test('mutated lines are read or cleanly refused', async () => {
  const parser = `
    import { CodeList } from '#dist/src/algorithms/lopq/search/code-list.js';
    import { readCodeLines } from '#dist/src/jobs/search/code-lines.js';
    export default (bytes) => readCodeLines('part', [bytes], new CodeList(${JSON.stringify(MODEL)}));`;
  const samples = ['first\t[[1, 29], [0, 200]]\n007\t[[10,2],[3,4]]\t"more"\r\n'];
  const { accepted, refused } = await fuzz({ parser, samples });
  expect(Math.min(accepted, refused)).toBeGreaterThan(100);
});
