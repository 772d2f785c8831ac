import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readSplit } from '../../../src/data/input.ts';
import { writeRows } from '../../../src/data/output.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { collect, convertAll, fileOf, readAll, readTable, settle } from '../../support/data.ts';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { python } from '../../support/python.ts';

test('Spark reads our folders, and we read its own', async () => {
  const uri = fileOf('a.jsonl', '{"id": "007", "v": [1.5, 2], "tags": ["a"], "n": 9007199254740993}\n');
  const settled = await settle({ uri }, { copyColumns: ['tags', 'n'] });
  async function* results() {
    for await (const batch of readSplit(openStorage(), settled, 0, { rows: 0, skipped: 0, seen: 0 })) {
      yield { batch, columns: [{ name: 'vector', width: 2, values: batch.features.values }] };
    }
  }
  const applied = fileOf(
    'part-00000.parquet',
    Buffer.concat(await collect(writeRows('parquet', results(), settled))),
  );
  const types = { time: 'timestamp', score: 'int32' };
  const posts = await convertAll({ uri: dataPath('hacker-news/text_posts.csv.gz'), types }, 'parquet');
  const folder = scratchFolder();
  const printed = await python(
    `
import json, os, sys
from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession, functions
applied, posts, folder = sys.argv[1:]
os.environ['PYSPARK_PYTHON'] = sys.executable
settings = {'spark.ui.enabled': 'false', 'spark.driver.host': '127.0.0.1', 'spark.sql.warehouse.dir': folder + '/warehouse'}
spark = SparkSession.builder.master('local[1]').config(map=settings).getOrCreate()
posts = spark.read.parquet(posts)
breaks = posts.where(functions.col('text').contains('\\n')).count()
print(json.dumps([spark.read.parquet(applied).first().asDict(), posts.dtypes, posts.count(), breaks]))
rows = [('007', 'a/b', Vectors.dense([1, 0, 2.5]), 'say "hi",\\nthen go'), ('08', None, Vectors.sparse(3, [1], [4.0]), '')]
frame = spark.createDataFrame(rows, ['id', 'kind', 'features', 'text']).coalesce(1).cache()
frame.write.partitionBy('kind').parquet(folder + '/vectors')
frame.select('id', 'text').write.csv(folder + '/csv', header=True)
frame.write.json(folder + '/json', compression='gzip')`,
    applied,
    posts.folder,
    folder,
  );
  const [row, columns, count, breaks] = JSON.parse(printed.replace('9007199254740993', '"exact"'));
  expect(row).toEqual({ id: '007', vector: [1.5, 2], tags: ['a'], n: 'exact' });
  expect(Object.fromEntries(columns)).toEqual({
    id: 'bigint',
    time: 'timestamp_ntz',
    score: 'int',
    title: 'string',
    text: 'string',
  });
  expect([count, breaks]).toEqual([30_564, 4890]);

  const vectors = await readAll({ uri: join(folder, 'vectors') }, { copyColumns: ['kind'] });
  expect([vectors.ids, vectors.rows]).toEqual([
    ['08', '007'],
    [
      [0, 4, 0],
      [1, 0, 2.5],
    ],
  ]);
  expect(vectors.batches.map((batch) => [batch.features.kind, ...batch.copied[0].values])).toEqual([
    ['sparse', null],
    ['sparse', 'a/b'],
  ]);
  expect(await readTable({ uri: join(folder, 'csv') })).toEqual([
    { id: '007', text: 'say "hi",\nthen go' },
    { id: '08', text: null },
  ]);
  expect((await readAll({ uri: join(folder, 'json') })).rows).toEqual([
    [1, 0, 2.5],
    [0, 4, 0],
  ]);
});
