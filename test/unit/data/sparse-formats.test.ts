import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { convertAll, fileOf, folderOf, readAll } from '../../support/data.ts';

const read = (content, fields = {}, name = 'data.txt') => readAll({ uri: fileOf(name, content), ...fields });
const formatOf = ({ settled }) => settled.plan.files[0].format;
const userError = (pattern) => ({ name: 'UserError', message: expect.stringMatching(pattern) });

/** Each row as [index, value] pairs, without ever making it dense. */
function entriesOf({ batches }) {
  return batches.flatMap(({ count, features: { offsets, indices, values } }) =>
    Array.from({ length: count }, (_, row) =>
      [...indices.subarray(offsets[row], offsets[row + 1])].map((index, at) => [
        index,
        values[offsets[row] + at],
      ]),
    ),
  );
}

function sparseRows(value) {
  const entries = fc.uniqueArray(fc.tuple(fc.nat(2 ** 31 - 3), value), { selector: ([index]) => index });
  return fc.array(entries, { minLength: 1, maxLength: 60, size: 'max' });
}

const sorted = (rows) => rows.map((entries) => entries.toSorted(([left], [right]) => left - right));
const counts = fc.integer({ min: 1, max: 1e6 });
const saving = fc.record({
  gap: fc.constantFrom(' ', '\t', '  '),
  ending: fc.constantFrom('\n', '\r\n', ' \n', '\n\n', '\r'),
  encode: fc.constantFrom(
    (text) => text,
    (text) => text.trimEnd(),
    (text) => `\ufeff${text}`,
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    (text) => gzipSync(text),
  ),
});
const save = (lines, { gap, ending, encode }) =>
  encode(lines.map((words) => words.join(gap) + ending).join(''));

describe('any rows come back, however they are saved and split,', () => {
  const options = { numRuns: 30 };

  test('from LIBSVM', async () => {
    const value = fc.float({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0);
    const property = fc.asyncProperty(sparseRows(value), saving, async (rows, how) => {
      const labels = rows.map((_, row) => ['+1', '-1', '2.50'][row % 3]);
      const lines = rows.map((entries, row) => [
        labels[row],
        ...entries.map(([index, x]) => `${index + 1}:${String(x)}`),
      ]);
      const result = await read(save(lines, how), { format: 'libsvm', splitBytes: 1024 });
      expect(entriesOf(result)).toEqual(sorted(rows));
      expect(result).toMatchObject({ labels, ids: [...rows.keys()] });
    });
    await fc.assert(property, options);
  });

  test('from LDA-C', async () => {
    const property = fc.asyncProperty(sparseRows(counts), saving, async (rows, how) => {
      const lines = rows.map((entries) => [entries.length, ...entries.map((entry) => entry.join(':'))]);
      expect(entriesOf(await read(save(lines, how), { splitBytes: 1024 }, 'corpus.ldac'))).toEqual(
        sorted(rows),
      );
    });
    await fc.assert(property, options);
  });

  test('from UCI', async () => {
    const property = fc.asyncProperty(sparseRows(counts), saving, async (rows, how) => {
      const triples = rows.flatMap((entries, row) =>
        entries.map(([word, count]) => [row + 1, word + 1, count]),
      );
      const lines = [[rows.length], [2 ** 31 - 1], [triples.length], ...triples];
      const result = await read(save(lines, how), { format: 'uci' });
      expect(entriesOf(result)).toEqual(sorted(rows));
      expect(result.ids).toEqual(rows.map((_, row) => String(row + 1)));
    });
    await fc.assert(property, options);
  });
});

test.each([
  ['libsvm', '+1 1:0.5 3:2\n-1 2:1\n'],
  ['libsvm', '# A comment\n3 qid:1 1:1 # and another\n2 qid:1 2:1\n'],
  ['libsvm', '2 1:1 2:1\n2 1:3 2:1\n2 1:1 2:4\n1 1:1 2:1\n'],
  ['libsvm', `1 ${Array.from({ length: 20_000 }, (_, index) => `${index + 1}:0.25`).join(' ')}\n`],
  ['ldac', '1 4:2\n2 1:1 5:3\n3 1:1 2:1 3:1\n0\n'],
  ['uci', '2   \n3   \n2   \n1 1 4\n2 3 1\n'],
  ['text', 'The train leaves at 12:30\nIt arrives at 14:05\n'],
  ['text', 'Chapter one\n3\nJohn 3:16 says so\n'],
])('%s is told by its content (%#)', async (format, content) => {
  expect(formatOf(await read(content))).toBe(format);
});

test('lines that fit both LIBSVM and LDA-C need a name or a format', async () => {
  const content = '2 1:1 3:2\n2 2:1 3:1\n';
  await expect(read(content)).rejects.toMatchObject(userError(/input.format to libsvm or ldac/));
  expect((await read(content, { format: 'ldac' })).rows[0]).toEqual([0, 1, 0, 2]);
  expect((await read(content, {}, 'train.libsvm')).rows[0]).toEqual([1, 0, 2]);
});

describe('LIBSVM', () => {
  test('has the dimension of the highest index in any file', async () => {
    const { rows } = await readAll({ uri: folderOf({ a: '-1 1:5\n', b: '-1 3:7\n' }) });
    expect(rows).toEqual([
      [5, 0, 0],
      [0, 0, 7],
    ]);
  });

  test.each([
    [
      'every row has an index 0',
      '1 0:5 1:6\n0 0:7\n',
      {},
      [
        [5, 6],
        [7, 0],
      ],
    ],
    ["scikit-learn's comment says so", '# Column indices are zero-based\n0 1:6\n', {}, [[0, 6]]],
    ['firstIndex says so', '0 1:6\n', { firstIndex: 0 }, [[0, 6]]],
  ])('counts from 0 when %s', async (_, content, fields, rows) => {
    expect((await read(content, fields)).rows).toEqual(rows);
  });

  test('stays sparse through a filter and through Parquet', async () => {
    const uri = fileOf('wide.libsvm', '1 5:0.1 2000000000:2\n0 7:3\n1\n');
    const { folder } = await convertAll({ uri, where: 'label = 1' }, 'parquet');
    const result = await readAll({ uri: folder });
    expect(entriesOf(result)).toEqual([
      [
        [4, Math.fround(0.1)],
        [1_999_999_999, 2],
      ],
      [],
    ]);
    expect(result.settled.dimension).toBe(2e9);
  });

  test('asks about an occasional index 0, even when bad rows are skipped', async () => {
    const reading = read('0 1:6\n1 0:5\n', { onBadRow: 'skip' });
    await expect(reading).rejects.toMatchObject(userError(/line 2: .*input.firstIndex/));
  });

  test.each([
    ['lists', '1,3 1:1\n 2:1\n2 1:1 2:1\n', ['1,3', '', '2']],
    ['names', 'cat 1:1\ndog 2:1\n', ['cat', 'dog']],
    ['absent', '1:1 2:1\n2:1\n', []],
  ])('takes labels that are %s', async (_, content, labels) => {
    expect((await read(content)).labels).toEqual(labels);
  });

  test.each([
    ['1 2:nan', /"nan" is not a number/],
    ['1 2:0,5', /"0,5" is not a number/],
    ['1 2:0x10', /"0x10" is not a number/],
    ['1 2:', /"" is not a number/],
    ['1 2:1e39', /too large for float32/],
    ['1 2', /not of the form index:value/],
    ['1 -2:1', /not of the form index:value/],
    ['1 2:1 2:1', /index 2 is there twice/],
    ['1 99999999999:1', /passes the limit/],
    ['2:1', /no label/],
    ['? 2:1', /label "\?" is not a number/],
  ])('names the line of %s in a later split, or skips it', async (line, problem) => {
    const content = `${'-1 1:1\n'.repeat(400)}\n${line}\n-1 1:1\n`;
    const refusal = userError(`data.txt, line 402: .*${problem.source}`);
    await expect(read(content, { splitBytes: 1024 })).rejects.toMatchObject(refusal);
    const { tally, ids } = await read(content, { splitBytes: 1024, onBadRow: 'skip' });
    expect([tally.rows, tally.skipped, ids.at(-1)]).toEqual([401, 1, 401]);
  });
});

describe('LDA-C', () => {
  test('adds up the counts of a repeated word', async () => {
    expect((await read('3 1:2 0:1 1:3\n', { format: 'ldac' })).rows).toEqual([[1, 5]]);
  });

  test('notices a line that was cut short', async () => {
    const reading = read('1 4:2\n2 1:1 5:3\n3 1:1 2:1 3:1\n4 1:1 2:1');
    await expect(reading).rejects.toMatchObject(
      userError(/line 4: it starts with "4", but its number of pairs is 2/),
    );
  });
});

describe('UCI', () => {
  test.each([
    ['is truncated', '2\n3\n3\n1 1 4\n2 3 1\n', /has 2 entries, but its header states 3/],
    ['is not sorted', '2\n3\n2\n2 1 4\n1 3 1\n', /line 5: document 1 comes after document 2/],
    ['counts from 0', '2\n3\n2\n0 0 4\n1 2 1\n', /line 4: "0" is not a document number from 1 to 2/],
    ['claims documents without end', '999999999999\n3\n1\n1 1 4\n', /limit of 1000000 documents/],
    ['has no header', '1 1 4\n2 3 1\n', /does not start with three lines/],
  ])('refuses a file that %s, even when bad rows are skipped', async (_, content, message) => {
    await expect(read(content, { format: 'uci', onBadRow: 'skip' })).rejects.toMatchObject(
      userError(message),
    );
  });

  test('skips the whole document of a bad entry', async () => {
    const content = '3\n2\n5\n1 1 4\n2 1 1\n2 9 1\n2 2 1\n3 2 7\n';
    await expect(read(content)).rejects.toMatchObject(
      userError(/line 6: "9" is not a word number from 1 to 2/),
    );
    const result = await read(content, { onBadRow: 'skip' });
    expect([result.ids, result.rows, result.tally.skipped]).toEqual([
      ['1', '3'],
      [
        [4, 0],
        [0, 7],
      ],
      1,
    ]);
  });
});
