import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { convertAll, fileOf, readAll, readTable } from '../../support/data.ts';
import { dataPath } from '../../support/folders.ts';
import { python } from '../../support/python.ts';

// The counts are those that each data set's own description gives.
test.each([
  ['sift-flowers-100k/base.bvecs.gz', 100_000, 128],
  ['sift-flowers-100k/query.bvecs', 1000, 128],
  ['sift-flowers-100k/groundtruth.ivecs', 1000, 100],
  ['siftsmall/siftsmall_base.fvecs.gz', 10_000, 128],
  ['siftsmall/siftsmall_query.fvecs', 100, 128],
  ['siftsmall/siftsmall_groundtruth.ivecs', 100, 100],
  ['siftsmall/sift_next10k.bvecs.gz', 10_000, 128],
  ['lopq-upstream/oxford_features.fvecs', 5063, 128],
  ['covtype/covtype.20k.csv.gz', 20_000, 55],
  ['lee/similarities0-1.txt', 50, 50],
  ['lopq-upstream/derived_oxford_queries.tsv', 1013, 2],
])('%s has its rows and dimension', async (name, rows, dimension) => {
  const { tally, settled } = await readAll({ uri: dataPath(name) });
  expect([tally.rows, settled.dimension]).toEqual([rows, dimension]);
});

test('covtype has its classes in the last column', async () => {
  const { labels } = await readAll({ uri: dataPath('covtype/covtype.20k.csv.gz'), label: 55 });
  const counts = ['1', '2', '3', '4', '5', '6', '7'].map(
    (kind) => labels.filter((label) => label === kind).length,
  );
  expect(counts).toEqual([2942, 6022, 2160, 2160, 2396, 2160, 2160]);
});

test.each([
  ['lopq-upstream/derived_oxford_v16_m8.codes.tsv', 5063],
  ['sift-flowers-100k/photos.tsv', 441],
])('%s has its rows', async (name, rows) => {
  expect((await convertAll({ uri: dataPath(name) }, 'csv')).tally.rows).toBe(rows);
});

test('CSV files convert to the values that Python reads', async () => {
  const counts = {
    'csv-multiline/castle-solutions.csv': 1349,
    'hacker-news/stories.csv.gz': 210_132,
    'hacker-news/text_posts.csv.gz': 30_564,
    'hacker-news/hacker_news.csv.gz': 20_000,
    'movielens-small/ratings.csv.gz': 100_836,
    'movielens-small/movies.csv': 9742,
    'parquet-testing/delta_encoding_optional_column_expect.csv': 100,
  };
  const pairs = [];
  for (const [name, rows] of Object.entries(counts)) {
    const { folder, tally } = await convertAll({ uri: dataPath(name), splitBytes: 100_000 }, 'parquet');
    expect(tally.rows, name).toBe(rows);
    pairs.push([dataPath(name), folder]);
  }
  const differences = await python(
    `
import csv, gzip, json, sys, pyarrow.parquet as pq
for path, folder in json.loads(sys.argv[1]):
    header, *rows = csv.reader((gzip.open if path.endswith('.gz') else open)(path, 'rt', newline='', encoding='utf-8'))
    table = pq.read_table(folder)
    assert table.column_names == [name.strip() for name in header], (path, table.column_names)
    for index, column in enumerate(table.columns):
        for row, value in zip(rows, column.to_pylist(), strict=True):
            if (type(value)(row[index]) != value if value is not None else row[index].strip() != ''):
                print(path, header[index], repr(row[index]), repr(value))
                break`,
    JSON.stringify(pairs),
  );
  expect(differences).toBe('');
});

describe('real tables, saved in other ways', () => {
  const firstLines = (name, count) =>
    `${gunzipSync(readFileSync(dataPath(name)))
      .toString()
      .split('\n', count)
      .join('\n')}\n`;

  test('quoted text with line breaks, in Windows-1252 and UTF-16, under a title', async () => {
    const original = readFileSync(dataPath('csv-multiline/castle-solutions.csv'), 'utf8');
    const text = iconv.decode(iconv.encode(original, 'windows-1252'), 'windows-1252');
    const rows = await readTable({ uri: fileOf('a.csv', text) });
    for (const encoding of ['windows-1252', 'utf-16le', 'utf-16be']) {
      const saved = iconv.encode(`Castles,,,,,,,,,,\r\n\r\n${text}\r\n,,,,,,,,,,\r\n`, encoding, {
        addBOM: true,
      });
      expect(await readTable({ uri: fileOf('a.txt', saved), splitBytes: 100_000 }), encoding).toEqual(rows);
    }
  });

  test('ratings with semicolons and decimal commas', async () => {
    const text = firstLines('movielens-small/ratings.csv.gz', 2000);
    const german = text.replaceAll(',', ';').replaceAll('.', ',');
    expect(await readTable({ uri: fileOf('a.csv', german) })).toEqual(
      await readTable({ uri: fileOf('a.csv', text) }),
    );
  });
});

test('a column that changes after a million rows loses nothing', async () => {
  const uri = fileOf('a.csv', `n,x\n${'1,2\n'.repeat(1_000_000)}0,2.5\n`);
  expect(await readTable({ uri, where: 'n = 0' })).toEqual([{ n: 0, x: 2.5 }]);
});
