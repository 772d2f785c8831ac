import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { convertAll, fileOf, folderOf, readAll } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';
import { idxBytes, pickleRow } from '../../support/format-samples.ts';

const read = (content, fields = {}, name = 'data') => readAll({ uri: fileOf(name, content), ...fields });
const userError = (pattern) => ({ name: 'UserError', message: expect.stringMatching(pattern) });
const RUNS = { numRuns: 30 };

describe('IDX', () => {
  test.each(['UInt8', 'Int8', 'Int16BE', 'Int32BE', 'FloatBE', 'DoubleBE'])(
    'of %s comes back',
    async (type) => {
      const shapes = fc.tuple(
        fc.integer({ min: 1, max: 90 }),
        fc.array(fc.integer({ min: 1, max: 5 }), { maxLength: 3 }),
      );
      const property = fc.asyncProperty(shapes, fc.boolean(), async ([rows, axes], isPacked) => {
        const dimension = axes.reduce((product, length) => product * length, 1);
        const values = Array.from(
          { length: rows * dimension },
          (_, at) => ((at * 37) % 256) - (type === 'UInt8' ? 0 : 128),
        );
        const bytes = idxBytes(type, [rows, ...axes], values);
        const result = await read(isPacked ? gzipSync(bytes) : bytes, { splitBytes: 1024 });
        expect([result.settled.dimension, result.rows.flat()]).toEqual([dimension, values]);
      });
      await fc.assert(property, { numRuns: 8 });
    },
  );

  test.each([
    ['cut short', (bytes) => bytes.subarray(0, -1), /truncated: it holds 1 of the 2 rows/],
    [
      'cut short and packed',
      (bytes) => gzipSync(bytes.subarray(0, -1)),
      /truncated: it holds 1 of the 2 rows/,
    ],
    ['cut in its header', (bytes) => bytes.subarray(0, 9), /ends inside its header/],
    ['too long', (bytes) => Buffer.concat([bytes, bytes]), /more data than the 2 rows/],
  ])('is refused when %s', async (_, damage, message) => {
    await expect(read(damage(idxBytes('UInt8', [2, 2], [1, 2, 3, 4])))).rejects.toMatchObject(
      userError(message),
    );
  });
});

describe('text', () => {
  const line = fc
    .string({ unit: 'grapheme', minLength: 1, maxLength: 200, size: 'max' })
    .map((text) => text.replaceAll(/\p{Cc}/gu, '').trim())
    .filter(Boolean);

  test('has a document on each line that is not blank', async () => {
    const endings = fc.constantFrom('\n', '\r\n', '\n \n');
    const property = fc.asyncProperty(fc.array(line, { minLength: 1 }), endings, async (texts, ending) => {
      const result = await read(texts.join(ending), { format: 'text', splitBytes: 1024 });
      expect(result).toMatchObject({ texts, ids: [...texts.keys()] });
    });
    await fc.assert(property, RUNS);
  });

  test('has a document in each file, named by its path in the input', async () => {
    const folder = folderOf({
      'sport/007.txt': 'First line.\r\n\r\nSecond line.\r\n',
      'money/1.txt.gz': gzipSync(Buffer.from('Costs \x80 5, or \xa3 4.', 'latin1')),
      'money/2.txt': Buffer.from('\ufeff1,2\n3,4', 'utf16le'),
    });
    const texts = ['Costs € 5, or £ 4.', '1,2\n3,4', 'First line.\n\nSecond line.'];
    const ids = ['money/1.txt.gz', 'money/2.txt', 'sport/007.txt'];
    const readDocuments = (uri) => readAll({ uri, format: 'documents' });
    expect(await readDocuments(folder)).toMatchObject({ ids, texts });
    expect(await readDocuments(`${folder}/*/*.txt`)).toMatchObject({ ids: ids.slice(1) });
    expect(await readDocuments(`${folder}/sport/007.txt`)).toMatchObject({ ids: ['007.txt'] });
  });

  test('of a folder for each class converts with its labels', async () => {
    const uri = folderOf({ 'sport/1.txt': 'Goal!', 'money/1.txt': 'Sold.' });
    const label = { sql: "split_part(id, '/', 1)" };
    const { parts } = await convertAll({ uri, format: 'documents', label }, 'jsonl');
    expect(parts.map((part) => JSON.parse(part))).toEqual([
      { id: 'money/1.txt', label: 'money', text: 'Sold.' },
      { id: 'sport/1.txt', label: 'sport', text: 'Goal!' },
    ]);
  });

  test.each(['text', 'documents'])('as %s refuses a binary file', async (format) => {
    await expect(read(Buffer.alloc(100), { format })).rejects.toMatchObject(userError(/is not text/));
  });
});

describe("LOPQ's rows", () => {
  test('come back with their ids as they were spelt', async () => {
    const id = fc.oneof(fc.constantFrom('007', '18446744073709551615', ' a b ', '東京', '"x'), fc.uuid());
    const vector = fc.array(fc.float({ noNaN: true, noDefaultInfinity: true }), {
      minLength: 5,
      maxLength: 5,
    });
    const rows = fc.array(fc.tuple(id, vector), { minLength: 1, maxLength: 40 });
    const property = fc.asyncProperty(
      rows,
      fc.constantFrom('\n', '\r\n', '\tignored\n'),
      async (given, ending) => {
        const content = given.map(([name, values]) => pickleRow(name, values) + ending).join('');
        const result = await read(content, { splitBytes: 1024 }, 'rows.tsv');
        expect(result.rows.map((values, row) => [result.ids[row], values])).toEqual(given);
      },
    );
    await fc.assert(property, RUNS);
  });

  test('of Python 2 are read with ids and without', async () => {
    const content = readFileSync(`${projectFolder}/test/fixtures/lopq-python2/rows.tsv`, 'utf8');
    const [named, bare] = [await read(content), await read(content.replaceAll(/^\d+\t/gm, ''))];
    expect([named.ids[7], named.rows.length, named.settled.dimension]).toEqual(['007', 120, 8]);
    expect([bare.ids[7], bare.rows]).toEqual([7, named.rows]);
  });

  test.each([
    ['id\tvector', (id, pickle) => `${id}\t${pickle}`],
    ['photo_id,vector', (id, pickle) => `"${id}",${pickle}`],
    ['"ID";"vector"', (id, pickle) => `"${id}";"${pickle}"`],
    ['"id"\t"vector"', (id, pickle) => `"${id}"\t"b'${pickle}'"`],
  ])('may be saved as a table below %s', async (header, lineOf) => {
    const lines = ['a,b', '007'].map((id) => lineOf(...pickleRow(id, [1, 2]).split('\t')));
    const { ids, rows, tally } = await read([header, ...lines].join('\r\n'), {}, 'rows.csv');
    expect([ids, rows[1], tally.seen]).toEqual([['a,b', '007'], [1, 2], 2]);
  });

  test('may be longer than the part of a file that is sniffed', async () => {
    const values = Array.from({ length: 20_000 }, (_, index) => index);
    expect((await read(pickleRow('wide', values))).rows).toEqual([values]);
  });

  test.each([
    [pickleRow('short', [1]), /dimension is 1, but that of the first rows is 2/],
    [pickleRow('nan', [1, NaN]), /index 1 is NaN/],
    [pickleRow('cut', [1, 2]).slice(0, -12), /pickle/],
    ['c\tnot base64!', /not an id, a tab and base64/],
    [`code\t${Buffer.from("cos\nsystem\n(S'true'\ntR.").toString('base64')}`, /os\.system/],
  ])('name a bad first line, or skip it (%#)', async (line, problem) => {
    const content = [line, pickleRow('a', [1, 2]), pickleRow('b', [3, 4])].join('\n');
    await expect(read(content)).rejects.toMatchObject(userError(`line 1: .*${problem.source}`));
    expect(await read(content, { onBadRow: 'skip' })).toMatchObject({
      ids: ['a', 'b'],
      tally: { skipped: 1 },
    });
  });
});
