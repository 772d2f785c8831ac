import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { convertAll, fileOf, folderOf, readAll, readTable } from '../../support/data.ts';

const CLEAN = [
  'id,city,price,count',
  '007,Zürich,1234.5,3',
  '08,“Köln” €,0.25,12',
  'x9,"Paris, 5e",-7.125,400',
];
const ROWS = [
  { id: '007', city: 'Zürich', price: 1234.5, count: 3 },
  { id: '08', city: '“Köln” €', price: 0.25, count: 12 },
  { id: 'x9', city: 'Paris, 5e', price: -7.125, count: 400 },
];
const lines = (rows, ending = '\n') => rows.join(ending) + ending;
const clean = lines(CLEAN);
const [HEADER, ...BODY] = CLEAN;
const withDelimiter = (delimiter) => CLEAN.map((line) => line.replaceAll(/,(?! )/g, delimiter));
const GERMAN = [
  'id;city;price;count',
  '007;Zürich;1.234,5;3',
  '08;“Köln” €;0,25;12',
  'x9;Paris, 5e;-7,125;400',
];

const csvRows = (content, input = {}) => readTable({ uri: fileOf('a.csv', content), ...input });

describe('files as people save them', () => {
  test.each([
    ['clean', clean],
    ['a byte-order mark', `\ufeff${clean}`],
    ['UTF-16LE', iconv.encode(clean, 'utf-16le', { addBOM: true })],
    ['UTF-16BE', iconv.encode(clean, 'utf-16be', { addBOM: true })],
    ['UTF-16 with no mark', iconv.encode(clean, 'utf-16be')],
    ['Windows-1252', iconv.encode(clean, 'windows-1252')],
    ['gzip under a plain name', gzipSync(clean)],
    ['CRLF', lines(CLEAN, '\r\n')],
    ['CR alone', lines(CLEAN, '\r')],
    ['mixed line ends', `${HEADER}\r\n${BODY[0]}\n${BODY[1]}\r\r\n${BODY[2]}`],
    ['tabs', lines(withDelimiter('\t'))],
    ['bars', lines(withDelimiter('|'))],
    ['semicolons with decimal commas', lines(GERMAN)],
    ["Excel's sep line", lines(['sep=;', ...GERMAN])],
    ['grouped thousands', clean.replace('1234.5', '"1,234.5"')],
    ['a true minus sign', clean.replace('-7', '\u22127')],
    ['a title', lines(['Prices, as of March', '', ...CLEAN])],
    ['a title in a spreadsheet', lines(['Prices,,,', ',,,', ...CLEAN])],
    ['headings over groups of columns', lines(['Place,,Sales,', ...CLEAN])],
    ['comments', lines(['# made today', '# by us', ...CLEAN])],
    [
      'empty rows',
      lines(['', HEADER, '', BODY[0], ',,,', '  ', BODY[1], '"","","",""', BODY[2], '', '\x1a']),
    ],
    ['padded names', lines([' id , city,price ,count ', ...BODY])],
    ['a space after each delimiter', lines(withDelimiter(',  '))],
    ['a delimiter at the end of each line', lines(CLEAN, ',\n')],
    ['a delimiter at the end of each row', lines([HEADER, ...BODY.map((line) => `${line},`)])],
    ['two files joined', lines([HEADER, BODY[0], ...CLEAN.toSpliced(1, 1)])],
  ])('%s', async (_, content) => {
    expect(await csvRows(content)).toEqual(ROWS);
  });

  test.each([
    ['with no header', lines(BODY)],
    ['in place of a header', lines(['a,b,c,d', ...BODY])],
  ])('names %s', async (_, content) => {
    expect(await csvRows(content, { names: HEADER.split(',') })).toEqual(ROWS);
  });

  test.each([
    [
      'no header',
      '1.5,2\n3,4\n',
      [
        [1.5, 2],
        [3, 4],
      ],
    ],
    [
      'a padded title and no header',
      'Sizes,,\n1,2,5\n3,4,1\n',
      [
        [1, 2, 5],
        [3, 4, 1],
      ],
    ],
    ['a single row', '1.5,2\n', [[1.5, 2]]],
    ['one column', 'x\n1\n\n2\n', [[1], [2]]],
    [
      'decimal commas and no header',
      '1,5;2,5\n3,5;4,5\n',
      [
        [1.5, 2.5],
        [3.5, 4.5],
      ],
    ],
    [
      "numpy's savetxt",
      '# x y\n1.5e+00  2.0e+00\n 3.0e+00 4.0e+00\n',
      [
        [1.5, 2],
        [3, 4],
      ],
    ],
    [
      "pandas' numbered columns",
      '0,1\n0.5,1.5\n2.5,3.5\n',
      [
        [0.5, 1.5],
        [2.5, 3.5],
      ],
    ],
    [
      "pandas' index",
      ',a,b\n0,5,6\n1,7,8\n',
      [
        [5, 6],
        [7, 8],
      ],
    ],
    [
      "R's row names",
      '"a","b"\n"1",5,6\n"2",7,8\n',
      [
        [5, 6],
        [7, 8],
      ],
    ],
    [
      'years as names',
      'land,2019,2020\nfr,5,6\nde,7,8\n',
      [
        [5, 6],
        [7, 8],
      ],
    ],
    [
      'rows that count from 0',
      '0,1,2,3\n4,5,6,7\n',
      [
        [0, 1, 2, 3],
        [4, 5, 6, 7],
      ],
    ],
    [
      'lists',
      'id,v\na,"[1, 2.5]"\nb,[3. 4.]\n',
      [
        [1, 2.5],
        [3, 4],
      ],
    ],
  ])('features from a file with %s', async (_, content, rows) => {
    for (const name of ['a.csv', 'a.data']) {
      expect((await readAll({ uri: fileOf(name, content) })).rows).toEqual(rows);
    }
  });

  test("Spark's backslashes", async () => {
    expect(await csvRows('n,text\n1,"say \\"hi\\", c:\\\\"\n')).toEqual([{ n: 1, text: 'say "hi", c:\\' }]);
  });

  test('a TSV whose quotes are plain text', async () => {
    const rows = await readTable({ uri: fileOf('a.tsv', 'n\ttext\n1\t"Hi" she said\n2\t5" disk\n') });
    expect(rows.map((row) => row.text)).toEqual(['"Hi" she said', '5" disk']);
  });

  test('files that order and spell their columns differently, and a piece with no header', async () => {
    const uri = folderOf({ 'a.csv': 'x,y\n1,2\n', 'b.csv': ' Y ;X\n4,5;3\n', 'c.csv': '5,6\n7,8\n' });
    expect((await readAll({ uri })).rows).toEqual([
      [1, 2],
      [3, 4.5],
      [5, 6],
      [7, 8],
    ]);
  });

  test.each([
    ['windows-1251', 'Москва'],
    ['shift_jis', 'ゴルフ'],
    ['gbk', '北京市'],
  ])('%s must be named', async (encoding, city) => {
    const content = iconv.encode(`n,city\n1,${city}\n`, encoding);
    await expect(csvRows(content)).rejects.toThrow('input.encoding');
    expect(await csvRows(content, { encoding })).toEqual([{ n: 1, city }]);
  });
});

describe('what is truly ambiguous names the field that settles it', () => {
  test.each([
    ['a;b\n1.234;5\n', 'decimal', 'comma', [{ a: 1234, b: 5 }]],
    ['a,b\n"1,234",5\n', 'decimal', 'point', [{ a: 1234, b: 5 }]],
    ['a\n1,5\n2,5\n', 'delimiter', ';', [{ a: 1.5 }, { a: 2.5 }]],
    ['1,2,3,4\n.5,.5,.5,.5\n', 'header', true, [{ 1: 0.5, 2: 0.5, 3: 0.5, 4: 0.5 }]],
    ['0,1,2,3\n7,1,8,2\n', 'header', true, [{ 0: 7, 1: 1, 2: 8, 3: 2 }]],
  ])('%j', async (content, field, value, rows) => {
    await expect(csvRows(content)).rejects.toThrow(`input.${field}`);
    expect(await csvRows(content, { [field]: value })).toEqual(rows);
  });
});

describe('a column whose values change late', () => {
  const lateValue = (value) => fileOf('a.csv', `a,b\n${'1,2\n'.repeat(5000)}3,${value}\n`);

  test.each([
    ['2.5', 2.5, 2],
    ['oops', 'oops', '2'],
    ['007', '007', '2'],
    ['12345678901234567890', '12345678901234567890', '2'],
    ['NA', null, 2],
  ])('to %s is converted without loss', async (written, last, first) => {
    const rows = await readTable({ uri: lateValue(written), splitBytes: 8000 });
    expect([rows[0].b, rows.at(-1).b]).toEqual([first, last]);
  });

  test('to text is still a feature, and the row is named', async () => {
    const input = { uri: lateValue('oops'), splitBytes: 8000 };
    await expect(readAll(input)).rejects.toThrow(
      /a.csv, line 5002: the column "b" holds "oops", which is not a number/,
    );
    const { settled, tally } = await readAll({ ...input, onBadRow: 'skip' }, { purpose: 'train' });
    expect([settled.dimension, tally]).toEqual([2, { rows: 5000, skipped: 1, seen: 5001 }]);
  });
});

describe('bad rows', () => {
  const table = (bad) => `Title\nn,text,x\n0,"two\nlines",5\n\n${bad}\n2,c,7\n`;

  test.each([
    ['1,b', 'it has 2 fields, but the table has 3'],
    ['1,b,6,9', 'it has 4 fields'],
    ['1,"b"c,6', 'text follows the closing quote'],
    ['1,"b,6', 'a quote is never closed'],
    ['1,b,NaN', 'the column "x" is NaN'],
  ])('%s is named by its line, or skipped', async (bad, problem) => {
    const uri = fileOf('a.csv', table(bad));
    await expect(readAll({ uri })).rejects.toThrow(`a.csv, line 6: ${problem}`);
    const { ids, rows, tally } = await readAll({ uri, onBadRow: 'skip' });
    expect([ids, rows, tally]).toEqual([
      [0, 2],
      [
        [0, 5],
        [2, 7],
      ],
      { rows: 2, skipped: 1, seen: 3 },
    ]);
  });

  test('a short first row is not taken for a title', async () => {
    await expect(csvRows('1,2\n3,4,5\n6,7,8\n')).rejects.toThrow('line 1: it has 2 fields');
  });
});

describe('splits', () => {
  test('a file with nothing but a header has none', async () => {
    const { settled, rows } = await readAll({ uri: folderOf({ 'a.csv': 'x,y\n', 'b.csv': 'x,y\n1,2\n' }) });
    expect([settled.plan.splits.map((split) => split.file), rows]).toEqual([[1], [[1, 2]]]);
  });

  const text = fc.string({
    unit: fc.constantFrom('a', ' ', ',', '"', '\n', '\r\n', '\t', ';', 'é', '語', '\\', '7'),
    maxLength: 60,
    size: 'max',
  });

  test.each([
    ['csv', ','],
    ['tsv', '\t'],
  ])('any text survives being cut, written as %s and read again', async (format, delimiter) => {
    const property = fc.asyncProperty(fc.array(text, { minLength: 40, maxLength: 80 }), async (texts) => {
      const rows = texts.map((value, n) => ({ n, text: `x${value}` }));
      const body = rows.map((row) => `${row.n}${delimiter}"${row.text.replaceAll('"', '""')}"`);
      const uri = fileOf(`a.${format}`, lines([`n${delimiter}text`, ...body]));
      const { folder } = await convertAll({ uri, splitBytes: 1024 }, format);
      expect(await readTable({ uri: folder })).toEqual(rows);
    });
    await fc.assert(property, { numRuns: 3, endOnFailure: true });
  });

  test('a cut inside a quoted table is refused, never misread', async () => {
    const uri = fileOf('a.csv', `a,b\n1,"${'2,3\n'.repeat(2000)}"\n4,5\n`);
    await expect(readTable({ uri, splitBytes: 2000 })).rejects.toThrow(/cannot be cut.*input.splitBytes/);
    expect(await readTable({ uri })).toHaveLength(2);
  });
});
