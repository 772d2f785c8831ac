import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readSplit } from '../../../src/data/input.ts';
import { writeRows } from '../../../src/data/output.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { collect, convertAll, fileOf, readAll, readTable, settle } from '../../support/data.ts';

const FORMATS = ['tsv', 'csv', 'jsonl', 'parquet', 'npy'];
const jsonLines = (rows) => fileOf('a.jsonl', rows.map((row) => `${JSON.stringify(row)}\n`).join(''));

const echo = ({ features }) => [{ name: 'vector', width: features.dimension, values: features.values }];
const codes = ({ count }) => [
  { name: 'coarse', width: 2, values: new Int32Array(count * 2).fill(1) },
  { name: 'fine', width: 2, values: new Int32Array(count * 2).fill(200) },
];

/** The part that a model would write for the first split. */
async function partOf(input, format, { model = echo, ...request } = {}) {
  const settled = await settle(input, request);
  async function* results() {
    for await (const batch of readSplit(openStorage(), settled, 0, { rows: 0, skipped: 0, seen: 0 })) {
      yield { batch, columns: model(batch) };
    }
  }
  return Buffer.concat(await collect(writeRows(format, results(), settled)));
}

test.each(FORMATS)(
  'any ids and float32 values come back from %s, in the same bytes every time',
  async (format) => {
    const id = fc.oneof(
      fc.constantFrom('007', 'NA', '1.50', 'a,"b"\n\tc'),
      fc.string({ unit: 'grapheme' }).map((text) => `x${text}`),
    );
    const value = fc.float({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0);
    const row = fc.record({ id, v: fc.tuple(value, value) });
    const property = fc.asyncProperty(fc.array(row, { minLength: 1 }), async (rows) => {
      const input = { uri: jsonLines(rows) };
      const part = await partOf(input, format);
      const read = await readAll({ uri: fileOf(`part.${format}`, part) });
      expect([read.ids, read.rows]).toEqual([rows.map((one) => one.id), rows.map((one) => one.v)]);
      expect(part.equals(await partOf(input, format))).toBe(true);
    });
    await fc.assert(property, { numRuns: 4, endOnFailure: true });
  },
);

test("codes as tsv are LOPQ's lines, which cannot hold a tab in an id", async () => {
  const part = await partOf({ uri: jsonLines([{ id: '007', v: [1] }]) }, 'tsv', { model: codes });
  expect(String(part)).toBe('007\t[[1, 1], [200, 200]]\n');
  const tabbed = partOf({ uri: jsonLines([{ id: 'a\tb', v: [1] }]) }, 'tsv', { model: codes });
  await expect(tabbed).rejects.toThrow('output.format');
});

test.each(['jsonl', 'parquet', 'csv'])('copied columns reach %s with their types', async (format) => {
  const uri = jsonLines([
    { vector: [1, 2], title: 'a, "b"', score: 7, isNew: true },
    { vector: [3, 4], title: null, score: null, isNew: false },
  ]);
  const part = await partOf({ uri }, format, { copyColumns: ['Title', 3, 'isNew', 'vector'] });
  expect(await readTable({ uri: fileOf(`part.${format}`, part) })).toEqual([
    { id: 0, vector: [1, 2], title: 'a, "b"', score: 7, isNew: true, input_vector: [1, 2] },
    { id: 1, vector: [3, 4], title: null, score: null, isNew: false, input_vector: [3, 4] },
  ]);
});

test.each(FORMATS)('a %s part with no rows can still be read', async (format) => {
  const part = await partOf({ uri: jsonLines([{ v: [1, 2] }]), sample: 1e-9 }, format);
  expect(await readTable({ uri: fileOf(`part.${format}`, part) })).toEqual([]);
});

test.each(['parquet', 'jsonl'])('sparse rows stay sparse through %s', async (format) => {
  const { folder } = await convertAll({ uri: fileOf('a.libsvm', '1 2:0.1 900000:3\n0 1:2\n') }, format);
  const { batches, labels } = await readAll({ uri: folder, label: 'label' });
  expect(labels.map(Number)).toEqual([1, 0]);
  expect(batches[0].features).toEqual({
    kind: 'sparse',
    dimension: 900_000,
    offsets: Uint32Array.of(0, 2, 3),
    indices: Uint32Array.of(1, 899_999, 0),
    values: Float32Array.of(0.1, 3, 2),
  });
});

test('sparse rows take the width of the model that they meet', async () => {
  const { encoding } = await settle({ uri: fileOf('a.libsvm', '1 1:1 3:1\n') }, { purpose: 'train' });
  const uri = fileOf('b.libsvm', '1 2:5\n0 1:4 7:9\n');
  for (const where of [undefined, 'label >= 0']) {
    expect((await readAll({ uri, where }, { encoding })).rows).toEqual([
      [0, 5, 0],
      [4, 0, 0],
    ]);
  }
});
