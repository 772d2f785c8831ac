import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { UserError } from '../../../src/support/errors.ts';
import { convertAll, fileOf, folderOf, readAll, settle, xvecsBytes } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';

const ramp = (count, first = 0) => Array.from({ length: count }, (_, row) => [first + row, 1, 2, 3]);
const upTo = (count) => [...Array(count).keys()];

function matrices(value) {
  const rowsOf = (width) =>
    fc.array(fc.array(value, { minLength: width, maxLength: width }), {
      minLength: 1,
      maxLength: 300,
      size: 'max',
    });
  return fc.integer({ min: 1, max: 9 }).chain(rowsOf);
}

describe('round trips', () => {
  test.each([
    ['fvecs', Float32Array, fc.float({ noNaN: true, noDefaultInfinity: true })],
    ['ivecs', Int32Array, fc.integer({ min: -(2 ** 24), max: 2 ** 24 })],
    ['bvecs', Uint8Array, fc.nat(255)],
  ])('%s, plain or packed, and on through npy', async (format, Elements, value) => {
    const property = fc.asyncProperty(matrices(value), fc.boolean(), async (rows, isPacked) => {
      const bytes = xvecsBytes(rows, Elements);
      const input = { uri: fileOf(`a.${format}`, isPacked ? gzipSync(bytes) : bytes), splitBytes: 1024 };
      expect(await readAll(input)).toMatchObject({ rows, ids: upTo(rows.length) });
      expect((await readAll({ uri: (await convertAll(input, 'npy')).folder })).rows).toEqual(rows);
    });
    await fc.assert(property, { numRuns: 15 });
  });

  test.each([
    ['fvecs', Float32Array],
    ['ivecs', Int32Array],
    ['bvecs', Uint8Array],
  ])('%s is known by its content', async (format, Elements) => {
    const { settled, rows } = await readAll({ uri: fileOf('vectors', xvecsBytes(ramp(9), Elements)) });
    expect([settled.plan.files[0].format, rows]).toEqual([format, ramp(9)]);
  });
});

describe('packed files', () => {
  // The zstd command's output for rows 0 to 19,999 of `ramp`: several blocks and a checksum.
  const zstd = readFileSync(join(projectFolder, 'test/fixtures/ramp.fvecs.zst'));

  test('every member of a gzip file is read', async () => {
    const members = [ramp(3), ramp(2, 3)].map((rows) => gzipSync(xvecsBytes(rows)));
    expect((await readAll({ uri: fileOf('a.fvecs.gz', Buffer.concat(members)) })).rows).toEqual(ramp(5));
  });

  test('every frame of a zstd file is read, past a skippable one', async () => {
    const skippable = Buffer.from('502a4d1802000000abcd', 'hex');
    const { rows } = await readAll({ uri: fileOf('a.fvecs.zst', Buffer.concat([skippable, zstd, zstd])) });
    expect(rows.join()).toBe([...ramp(20_000), ...ramp(20_000)].join());
  });

  test('a zstd file with a wrong checksum is refused', async () => {
    const damaged = Buffer.concat([zstd.subarray(0, -1), Buffer.of(zstd.at(-1) ^ 1)]);
    await expect(readAll({ uri: fileOf('a.fvecs.zst', damaged) })).rejects.toThrow(/incorrect data check/);
  });

  test.each([
    ['gzip', gzipSync(xvecsBytes(ramp(20_000)))],
    ['zstd', zstd],
  ])('a %s file that is cut short is refused', async (_, bytes) => {
    for (const end of [20, bytes.length >> 1, bytes.length - 2]) {
      await expect(readAll({ uri: fileOf('a.fvecs', bytes.subarray(0, end)) })).rejects.toThrow(
        /a.fvecs is truncated/,
      );
    }
  });
});

describe('splits and positions', () => {
  const packed = (rows) => gzipSync(xvecsBytes(rows));
  const threeFiles = () =>
    folderOf({
      'a.fvecs.gz': packed(ramp(300)),
      'b.fvecs': xvecsBytes(ramp(400, 300)),
      'c.fvecs.gz': packed(ramp(300, 700)),
    });

  test('positions run on through the files, and only the counts they need are surveyed', async () => {
    const uri = threeFiles();
    const { ids, rows, settled } = await readAll({ uri, splitBytes: 2000 });
    expect([ids, rows]).toEqual([upTo(1000), ramp(1000)]);
    expect([settled.plan.splits.length, settled.plan.toSurvey]).toEqual([6, [0]]);
    expect((await settle({ uri }, { purpose: 'train' })).plan.toSurvey).toEqual([]);
  });

  test('a sample does not depend on how the rows are divided', async () => {
    const divided = await readAll({ uri: threeFiles(), sample: 0.3, splitBytes: 2000 }, { purpose: 'train' });
    const whole = await readAll({ uri: fileOf('all.fvecs', xvecsBytes(ramp(1000))), sample: 0.3 });
    expect(divided.rows).toEqual(whole.rows);
    expect(whole.rows.map(([first]) => first)).toEqual(whole.ids);
    expect(Math.abs(whole.ids.length - 300)).toBeLessThan(50);
    expect(whole.tally).toEqual({ rows: whole.ids.length, skipped: 0, seen: 1000 });
  });

  test('rows take the numbers that an incremental job gives them', async () => {
    const numberRows = (_, rows) => [
      { first: 1000, count: 70 },
      { first: 5, count: rows - 70 },
    ];
    const input = { uri: fileOf('a.fvecs', xvecsBytes(ramp(200))), splitBytes: 1024 };
    const { ids } = await readAll(input, { countAll: true, numberRows });
    expect(ids).toEqual([...upTo(70).map((row) => 1000 + row), ...upTo(130).map((row) => 5 + row)]);
  });

  test.each([
    ['', [0, 1, 2]],
    ['/*.fvecs', [0]],
    ['/**/*.fvecs', [0, 1, 2]],
    ['/day*', [1, 2]],
    ['/day (2)/?.fvecs', [1]],
    ['/day[3]/c.fvecs', [2]],
  ])('FOLDER%s lists its data files in name order', async (suffix, firsts) => {
    const [a, b, c] = [0, 1, 2].map((first) => xvecsBytes(ramp(1, first)));
    const litter = { _SUCCESS: '', '.a.fvecs.crc': 'x', '_temporary/x.fvecs': a, 'empty.fvecs': '' };
    const folder = folderOf({ 'day[3]/c.fvecs': c, 'day (2)/b.fvecs': b, 'a.fvecs': a, ...litter });
    expect((await readAll({ uri: folder + suffix })).rows.map(([first]) => first)).toEqual(firsts);
  });
});

describe('bad input', () => {
  const withNaN = xvecsBytes(ramp(200).with(150, [0, NaN, 0, 0]));

  test.each([
    [
      'a truncated file',
      { 'a.fvecs': xvecsBytes(ramp(5)).subarray(0, -3) },
      /a.fvecs is truncated.*after 4 rows/,
    ],
    [
      'files of two dimensions',
      { 'a.fvecs': xvecsBytes([[1, 2]]), 'b.fvecs': xvecsBytes([[1]]) },
      /b.fvecs has dimension 1, but .*a.fvecs has 2/,
    ],
    ['a file under the wrong name', { 'a.fvecs': xvecsBytes(ramp(5), Uint8Array) }, /laid out as bvecs/],
    ['an absurd dimension', { 'a.fvecs': 'plain words' }, /states a dimension of/],
    ['a zip archive', { 'a.npz': 'PK\x03\x04' }, /is a zip archive/],
    ['an empty folder', { _SUCCESS: '' }, /no input files/],
  ])('%s is refused before any row is read', async (_, files, message) => {
    const error = await settle({ uri: folderOf(files) }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UserError);
    expect(error.message).toMatch(message);
  });

  test('a row of another dimension is named', async () => {
    const uri = fileOf('a.fvecs.gz', gzipSync(xvecsBytes([...ramp(3), [1, 2], ...ramp(3)])));
    await expect(readAll({ uri })).rejects.toThrow(/row 3 .*dimension is 2, but the first row's is 4/);
  });

  test('a NaN is named by its row in the file', async () => {
    const reading = readAll({ uri: fileOf('a.fvecs', withNaN), splitBytes: 1024 });
    await expect(reading).rejects.toThrow(/a.fvecs, row 150 .*index 1 is NaN.*onBadRow/);
  });

  test('a skipped row is counted and keeps its position', async () => {
    const { ids, tally } = await readAll({ uri: fileOf('a.fvecs', withNaN), onBadRow: 'skip' });
    expect([ids, tally]).toEqual([upTo(200).toSpliced(150, 1), { rows: 199, skipped: 1, seen: 200 }]);
  });
});
