import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { describeData } from '../../../src/data/describe-data.ts';
import { withSession } from '../../../src/data/sql/session.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import {
  collect,
  convertAll,
  fileOf,
  folderOf,
  readAll,
  readTable,
  settle,
  xvecsBytes,
} from '../../support/data.ts';
import { scratchFolder } from '../../support/folders.ts';

const HOUSES =
  'ID,rooms,area,kind,price\na,2,50,flat,100\nb,4,,house,300\nc,3,70, flat ,200\nd,9,900,castle,0\n';
const houses = (input = {}, request = {}) =>
  readAll({ uri: fileOf('a.csv', HOUSES), ...input }, { purpose: 'train', ...request });
const jsonLines = (...rows) => fileOf('a.jsonl', rows.map((row) => `${row}\n`).join(''));

describe('fields', () => {
  test('by default the features are the numbers that have no other role', async () => {
    const { ids, rows, labels } = await houses({ label: 'Price', where: "kind <> 'castle'" });
    expect([ids, labels]).toEqual([
      ['a', 'b', 'c'],
      ['100', '300', '200'],
    ]);
    expect(rows).toEqual([
      [2, 50],
      [4, 60],
      [3, 70],
    ]);
  });

  test('a column is a name, a position or an expression', async () => {
    const { batches, rows } = await houses({
      id: 2,
      text: 'kind',
      user: 1,
      item: { sql: 'upper(id)' },
      features: [{ sql: 'price / rooms' }],
      where: 'rooms < 3',
    });
    expect(batches[0]).toMatchObject({ ids: ['2'], texts: ['flat'], users: ['a'], items: ['A'] });
    expect(rows).toEqual([[50]]);
  });

  test('positions are counted before any filter, through all files', async () => {
    const uri = folderOf({ 'a.csv': 'x\n1\n2\n3\n', 'b.jsonl': '{"x": 4}\n\n{"X": 5}\n' });
    expect((await readAll({ uri, where: 'x % 2 = 1' })).ids).toEqual([0, 2, 4]);
  });

  test('a table and a vector file give the same sample, read or converted', async () => {
    const numbers = [...Array(500).keys()];
    const table = { uri: fileOf('a.csv', `x\n${numbers.join('\n')}\n`), sample: 0.2, splitBytes: 1024 };
    const { ids } = await readAll({
      uri: fileOf('a.fvecs', xvecsBytes(numbers.map((x) => [x]))),
      sample: 0.2,
    });
    expect((await readAll(table)).ids).toEqual(ids);
    expect((await readTable(table)).map((row) => row.x)).toEqual(ids);
  });

  test('SQL sees the rows of a vector file too', async () => {
    const uri = fileOf(
      'a.fvecs',
      xvecsBytes([
        [1, 2],
        [3, 4],
        [5, 6],
      ]),
    );
    const { ids, rows } = await readAll({
      uri,
      where: 'features[1] > 1',
      features: [{ sql: 'features[2:]' }],
    });
    expect([ids, rows]).toEqual([
      [1, 2],
      [[4], [6]],
    ]);
  });

  test('labels come from a file of their own, one for each row', async () => {
    const uri = folderOf({ 'a.fvecs': xvecsBytes([[1], [2]]), 'b.fvecs': xvecsBytes([[3]]) });
    const labelsUri = fileOf('labels.txt', 'cat\r\ndog\r\nowl\r\n');
    expect((await readAll({ uri, labelsUri })).labels).toEqual(['cat', 'dog', 'owl']);
    expect(await readTable({ uri, labelsUri, where: "label = 'owl'" })).toEqual([
      { id: 2, label: 'owl', features: [3] },
    ]);
    await expect(readAll({ uri, labelsUri: fileOf('short.txt', 'cat\n') })).rejects.toThrow(
      '1 labels, but the input has 3 rows',
    );
  });

  test.each([
    [{ features: ['size'] }, /input.features: the input has no column "size". It has "ID", "rooms"/],
    [{ label: 6 }, /input.label: the input has no column 6/],
    [{ where: 'size > 1' }, /input.where: the input has no column "size"/],
    [{ where: 'kind > 1' }, /does not fit the columns.*Cannot compare/],
    [{ types: { rooms: 'whole' } }, /input.types.rooms: "whole" is not a type/],
    [{ names: ['a'] }, /input.names has 1 names, but .* has 5 columns/],
    [{ label: 'area' }, /line 3: "area" \(input.label\) is empty/],
    [{ label: { sql: 'ln(price)' } }, /line 5: "ln\(price\)" \(input.label\) is null, or cannot be computed/],
    [{ where: 'ln(price) > 0' }, /line 5: input.where cannot be computed/],
    [{ missing: 'fail' }, /line 3: the column "area" is missing/],
  ])('%j is refused', async (input, message) => {
    await expect(houses(input)).rejects.toThrow(message);
  });

  test('a feature that one file lacks is refused, not filled in', async () => {
    const uri = folderOf({ 'a.csv': 'x,y\n1,2\n', 'b.csv': 'x,z\n3,hi\n' });
    await expect(readAll({ uri }, { purpose: 'train' })).rejects.toThrow('b.csv has no column "y"');
    expect(await readTable({ uri })).toEqual([
      { x: 1, y: 2, z: null },
      { x: 3, y: null, z: 'hi' },
    ]);
  });
});

describe('the encoding of features', () => {
  test('is found in training, and decides how later rows are read', async () => {
    const { settled, rows } = await houses({ features: ['area', 'kind'], where: 'price > 0' });
    expect(settled.encoding.features).toEqual([
      { source: 'area', kind: 'number', fill: 60 },
      { source: 'kind', kind: 'category', categories: ['flat', 'house'] },
    ]);
    expect(rows).toEqual([
      [50, 1, 0],
      [60, 0, 1],
      [70, 1, 0],
    ]);
    const uri = fileOf('new.csv', 'Kind,extra,AREA\nhouse,1,NA\ntent,2,5\n,3,6\n');
    expect((await readAll({ uri }, { encoding: settled.encoding })).rows).toEqual([
      [60, 0, 1],
      [5, 0, 0],
      [6, 0, 0],
    ]);
  });

  test('keeps a category that later looks like a number', async () => {
    const input = { uri: fileOf('a.csv', 'zip,n\n01,1\n2,1\n'), features: ['zip'], types: { zip: 'text' } };
    const { encoding } = await settle(input, { purpose: 'train' });
    expect((await readAll({ uri: fileOf('b.csv', 'zip,n\n2,1\n') }, { encoding })).rows).toEqual([[0, 1]]);
  });

  test('asks whether numbers in quotes are numbers', async () => {
    const input = { uri: jsonLines('{"x": "1.5"}', '{"x": "2"}'), features: ['x'] };
    await expect(settle(input, { purpose: 'train' })).rejects.toThrow(/numbers as text.*input.types/);
    expect((await readAll({ ...input, types: { x: 'float64' } })).rows).toEqual([[1.5], [2]]);
  });

  test('refuses free text', async () => {
    const uri = fileOf(
      'a.csv',
      `name,n\n${Array.from({ length: 1001 }, (_, row) => `r${row},1\n`).join('')}`,
    );
    await expect(settle({ uri, features: ['name'] }, { purpose: 'train' })).rejects.toThrow(
      'limit of 1000 categories',
    );
  });
});

describe('JSON', () => {
  const rows = [
    { id: 'a', v: [1, 2.5] },
    { id: 'b', v: [3, 4] },
  ];

  test.each([
    ['lines', rows.map((row) => JSON.stringify(row)).join('\r\n')],
    ['a list', JSON.stringify(rows)],
    ['an indented list', JSON.stringify(rows, null, 2)],
    ['indented values in a row', rows.map((row) => JSON.stringify(row, null, 2)).join('\n')],
    ['a list in a wrapper', JSON.stringify({ count: 2, items: rows })],
  ])('as %s', async (_, content) => {
    const read = await readAll({ uri: fileOf('data', content) });
    expect([read.ids, read.rows]).toEqual([
      ['a', 'b'],
      [
        [1, 2.5],
        [3, 4],
      ],
    ]);
  });

  test.each([
    ['a.json', { id: 1, parts: [{ a: 2 }] }],
    ['part-00000.json', { name: 'x', parts: [{ a: 2 }] }],
  ])('the one row of %s is not taken for a wrapper', async (name, row) => {
    expect(await readTable({ uri: fileOf(name, JSON.stringify(row)) })).toEqual([row]);
  });

  test("Spark's vectors, dense alone or with sparse ones", async () => {
    const dense = '{"v": {"type": 1, "values": [1.5, 2.0]}}';
    const sparse = '{"v": {"type": 0, "size": 2, "indices": [1], "values": [4.0]}}';
    expect((await readAll({ uri: jsonLines(dense) })).rows).toEqual([[1.5, 2]]);
    expect((await readAll({ uri: jsonLines(dense, sparse) })).rows).toEqual([
      [1.5, 2],
      [0, 4],
    ]);
  });

  test('rows may be bare lists', async () => {
    expect((await readAll({ uri: jsonLines('[1, 2]', ' [3, 4]') })).rows).toEqual([
      [1, 2],
      [3, 4],
    ]);
    expect((await readAll({ uri: fileOf('a.json', '[[1, 2], [3, 4]]') })).rows).toEqual([
      [1, 2],
      [3, 4],
    ]);
  });

  test('ids keep their spelling', async () => {
    const ids = ['"007"', '9007199254740993', '18446744073709551616', '"東京"', '"2020-01-01T00:00:00Z"'];
    const uri = jsonLines(...ids.map((id) => `{"id": ${id}, "v": [1]}`));
    expect((await readAll({ uri })).ids).toEqual(ids.map((id) => id.replaceAll('"', '')));
  });

  test('long integers keep their digits in a conversion', async () => {
    const uri = jsonLines('{"a": 18446744073709551615, "b": 9007199254740993}', '{"a": 1, "b": 2}');
    expect(String((await convertAll({ uri }, 'csv')).parts[0])).toBe(
      'a,b\n18446744073709551615,9007199254740993\n1,2\n',
    );
  });

  test.each([
    ['{"v": [1, 2, 3]}', 'the column "v" has dimension 3, not 2'],
    ['{"v": [1, NaN]}', 'the column "v" is not usable: the value at index 1 is NaN'],
    ['{"v": [1, null]}', 'the column "v" has a value at index 1 that is null'],
    ['{"v": [1, "x"]}', 'the column "v" holds'],
    ['{"w": 1}', 'the column "v" is missing'],
    ['{"v": [1,', 'it is not a whole JSON object'],
  ])('%s is named by its line, or skipped', async (bad, problem) => {
    const uri = jsonLines(bad, '', '{"v": [1, 2]}', bad, ...Array(3).fill('{"v": [3, 4]}'));
    await expect(readAll({ uri })).rejects.toThrow(`a.jsonl, line 1: ${problem}`);
    expect((await readAll({ uri, onBadRow: 'skip' })).ids).toEqual([1, 3, 4, 5]);
  });

  test('a bad line in a later split is named by its line in the file', async () => {
    const uri = jsonLines(...Array(200).fill('{"v": [1, 2]}\n'), '{"v": [1]}');
    await expect(readAll({ uri, splitBytes: 1024 })).rejects.toThrow(
      'line 401: the column "v" has dimension 1',
    );
  });

  test('NaN and infinity, which JSON lacks, are written as null', async () => {
    const uri = jsonLines('{"x": NaN, "v": [-Infinity, 1], "s": {"a": Infinity, "b": "NaN \\" NaN"}}');
    expect(await readTable({ uri })).toEqual([{ x: null, v: [null, 1], s: { a: null, b: 'NaN " NaN' } }]);
  });

  test('deep nesting is refused', async () => {
    await expect(readTable({ uri: jsonLines(`{"a": ${'['.repeat(100_000)}`) })).rejects.toThrow(
      'limit of 32 levels',
    );
  });

  test('any rows survive JSON Lines and Parquet', async () => {
    const text = fc.string({ unit: 'binary' });
    const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
    const row = fc.record({
      n: fc.integer(),
      x: fc.option(number),
      text,
      tags: fc.array(text),
      part: fc.record({ ok: fc.boolean(), v: fc.array(number) }),
    });
    const property = fc.asyncProperty(fc.array(row, { minLength: 1, maxLength: 8 }), async (table) => {
      const { folder } = await convertAll(
        { uri: jsonLines(...table.map((one) => JSON.stringify(one))), splitBytes: 1024 },
        'parquet',
      );
      expect(await readTable({ uri: folder })).toEqual(table);
    });
    await fc.assert(property, { numRuns: 6 });
  });
});

describe('conversion with types', () => {
  const raw =
    'by,score,time,dead,text\npg, 12 ,1160418111,TRUE, kept \n  ,x,,yes,""\nal,2.5,2016-01-31T12:00:00+02:00,false,ok\n';
  const input = () => ({
    uri: fileOf('a.csv', raw),
    names: ['author', 'score', 'timestamp', 'dead', 'text'],
    types: { score: 'int32', timestamp: 'timestamp', dead: 'boolean' },
  });
  const first = { author: 'pg', score: 12, timestamp: '2006-10-09 18:21:51', dead: true, text: ' kept ' };

  test('a value that does not fit fails the job', async () => {
    await expect(readTable(input())).rejects.toThrow(/line 3: the column "score" holds "x", .*nullOnBadCast/);
  });

  test('or has its row skipped', async () => {
    const { tally, folder } = await convertAll({ ...input(), onBadRow: 'skip' }, 'parquet');
    expect([tally, await readTable({ uri: folder })]).toEqual([{ rows: 1, skipped: 2, seen: 3 }, [first]]);
  });

  test('or becomes null', async () => {
    expect(await readTable({ ...input(), nullOnBadCast: true })).toEqual([
      first,
      { author: null, score: null, timestamp: null, dead: null, text: null },
      { author: 'al', score: null, timestamp: '2016-01-31 10:00:00', dead: false, text: 'ok' },
    ]);
  });

  test('a date in a local order is not guessed at', async () => {
    await expect(
      readTable({ uri: fileOf('a.csv', 'day,n\n01/02/03,1\n'), types: { day: 'date' } }),
    ).rejects.toThrow('not a date like');
  });

  test('nullValues replace the usual marks for a missing number', async () => {
    const uri = fileOf('a.csv', 'x,word\n-999,NA\n2,nil\n');
    expect(await readTable({ uri, nullValues: ['-999', 'nil'] })).toEqual([
      { x: null, word: 'NA' },
      { x: 2, word: null },
    ]);
  });

  test('copyColumns chooses the columns, and features makes one list of them', async () => {
    const houseFile = { uri: fileOf('a.csv', HOUSES), where: "id = 'a'" };
    expect(await readTable(houseFile, { copyColumns: ['price', { sql: 'rooms * 2' }] })).toEqual([
      { price: 100, 'rooms * 2': 4 },
    ]);
    expect(await readTable({ ...houseFile, features: [2, 3], label: 5 })).toEqual([
      { id: 'a', features: [2, 50], label: '100' },
    ]);
  });

  test('folders named key=value are columns', async () => {
    const uri = folderOf({
      'day=7/city=a%2Fb/p.csv': 'x\n1\n',
      'day=8/city=__HIVE_DEFAULT_PARTITION__/p.csv': 'x\n2\n',
    });
    expect(await readTable({ uri })).toEqual([
      { x: 1, day: 7, city: 'a/b' },
      { x: 2, day: 8, city: null },
    ]);
  });
});

describe('SQL computes from its row and does nothing else', () => {
  const secret = () => fileOf('secret.csv', 'word\nhidden\n');

  test.each([
    (path) => `(SELECT word FROM read_csv('${path}'))`,
    (path) => `word FROM '${path}'`,
    (path) => `1; COPY (SELECT 1) TO '${path}'`,
    (path) => `1) AS x FROM '${path}' WHERE (true`,
    () => 'list_transform([1], x -> (SELECT 1))',
    () => 'random()',
    () => 'now()',
    () => 'current_date',
    () => "current_setting('temp_directory')",
    () => "getenv('HOME')",
    () => 'pg_sleep(100)',
    () => 'sum(rooms)',
    () => 'row_number() OVER ()',
    () => 'unnest([1, 2])',
    () => "COLUMNS('.*')",
    () => '"covey#place"',
    () => '$1',
  ])('refuses expression %#', async (expression) => {
    const planning = settle({ uri: fileOf('a.csv', HOUSES), label: { sql: expression(secret()) } });
    await expect(planning).rejects.toThrow(/^input.label: /);
  });

  test('allows lambdas, methods, macros and comments', async () => {
    const sql = 'list_sum([x * rooms FOR x IN [1, 2]]) + kind.length() + nullif(1, 2) -- the same';
    expect((await houses({ features: [{ sql }], where: "id = 'a' -- one" })).rows).toEqual([[11]]);
  });

  test('the database itself reaches no other file, and cannot be unlocked', async () => {
    await withSession('test', async (open) => {
      const session = await open();
      await expect(session.rows(`FROM read_csv('${secret()}')`)).rejects.toThrow('Permission Error');
      await expect(session.run('SET enable_external_access = true')).rejects.toThrow('locked');
    });
  });

  test('an error in the middle of a stream is not taken for its end', async () => {
    const sql = "SELECT CASE WHEN range = 900000 THEN error('late') ELSE range END FROM range(1000000)";
    await withSession('test', async (open) => {
      await expect(collect((await open()).stream(sql))).rejects.toThrow('late');
    });
  });
});

test('no temporary file outlives a read, failed or not', async () => {
  const [uri, temporary] = [fileOf('a.csv', HOUSES), scratchFolder()];
  vi.stubEnv('TMPDIR', temporary);
  onTestFinished(() => void vi.unstubAllEnvs());
  await readAll({ uri }, { purpose: 'train' });
  await expect(readAll({ uri, label: 'area' })).rejects.toThrow('is empty');
  expect(readdirSync(temporary)).toEqual([]);
});

test('describeData shows the columns, the first rows and the features', async () => {
  const uri = join(scratchFolder(), 'houses');
  writeFileSync(uri, `Houses\n${HOUSES}`);
  const described = await describeData(openStorage(), uri);
  expect(described).toMatchObject({
    format: 'csv',
    header: true,
    skipLines: 1,
    rows: 4,
    id: 'ID',
    features: ['rooms', 'area', 'price'],
  });
  expect(described.columns[2]).toEqual({ name: 'area', type: 'BIGINT' });
  expect(described.firstRows[1]).toEqual({ ID: 'b', rooms: 4, area: null, kind: 'house', price: 300 });
});
