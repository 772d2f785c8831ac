import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { convertAll, fileOf, readAll, settle } from '../../support/data.ts';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { python } from '../../support/python.ts';

const ARROW = 'import json, sys, numpy as np, pyarrow as pa, pyarrow.parquet as pq\n';

test("Parquet's own test files convert to the values that pyarrow reads", async () => {
  const names = readdirSync(dataPath('parquet-testing')).filter((name) => name.endsWith('.parquet'));
  const pairs = [];
  for (const name of names) {
    const uri = dataPath(`parquet-testing/${name}`);
    pairs.push([uri, (await convertAll({ uri }, 'parquet')).folder]);
  }
  const compared = await python(
    `${ARROW}
for original, ours in json.loads(sys.argv[1]):
    expected = pq.read_table(original, coerce_int96_timestamp_unit='us').to_pylist()
    print(len(expected) if pq.read_table(ours).to_pylist() == expected else original)`,
    JSON.stringify(pairs),
  );
  const counts = compared.trim().split('\n');
  expect(counts.toSorted((left, right) => left - right).join()).toBe(
    '1,1,2,2,3,3,5,8,8,100,300,1000,1000,1000,7300',
  );
});

describe("pyarrow's folders", () => {
  test('row groups are splits, with lists of any kind and ids of 64 bits', async () => {
    const folder = scratchFolder();
    await python(
      `${ARROW}
for name, first, kind in [('a', 0, pa.list_(pa.float32())), ('b', 300, pa.list_(pa.float64(), 2)), ('c', 600, pa.large_list(pa.int16()))]:
    rows = range(first, first + 300)
    columns = {'id': pa.array([2**63 + row for row in rows], pa.uint64()), 'v': pa.array([[row, 1] for row in rows], kind)}
    order = ['v', 'id'] if name == 'b' else ['id', 'v']
    pq.write_table(pa.table(columns).select(order), f'{sys.argv[1]}/{name}.parquet', row_group_size=100)`,
      folder,
    );
    const { ids, rows, settled } = await readAll({ uri: folder, splitBytes: 1024 });
    expect([settled.plan.splits.length, settled.plan.toSurvey]).toEqual([9, [0]]);
    expect(rows).toEqual(Array.from({ length: 900 }, (_, row) => [row, 1]));
    expect(ids).toEqual(Array.from({ length: 900 }, (_, row) => String(2n ** 63n + BigInt(row))));
  });

  test('a damaged file is refused by name', async () => {
    const bytes = readFileSync(dataPath('parquet-testing/alltypes_tiny_pages.parquet'));
    await expect(settle({ uri: fileOf('a.parquet', bytes.subarray(0, -9)) })).rejects.toThrow(
      'a.parquet is truncated',
    );
    const uri = fileOf('a.parquet', Buffer.from(bytes).fill(0xff, 20_000, 21_000));
    await expect(readAll({ uri })).rejects.toMatchObject({
      name: 'UserError',
      message: expect.stringContaining('a.parquet'),
    });
  });
});

describe('npy', () => {
  test("numpy's arrays are read in every type, byte order and layout", async () => {
    const folder = scratchFolder();
    await python(
      `${ARROW}
values = np.arange(1200).reshape(400, 3) % 100
for index, kind in enumerate(['<f2', '>f4', '<f8', '>f8', 'u1', 'i1', '>i2', '<u4', '<i8', '>u8']):
    np.save(f'{sys.argv[1]}/{index}-c.npy', values.astype(kind))
    np.save(f'{sys.argv[1]}/{index}-f.npy', np.asfortranarray(values.astype(kind)))`,
      folder,
    );
    const { rows } = await readAll({ uri: folder, splitBytes: 2000 });
    expect(rows.flat().join()).toBe(Array.from({ length: 20 * 1200 }, (_, at) => at % 100).join());
  });

  test('numpy loads our matrix, and then its ids', async () => {
    const uri = fileOf('a.csv', 'id,x,y\n007,1,2.5\n東京😀,3,4\n');
    const named = await convertAll({ uri }, 'npy');
    const numbered = await convertAll({ uri: fileOf('b.csv', 'x\n5\n6\n'), where: 'x > 5' }, 'npy');
    const loaded = await python(
      `${ARROW}
files = [open(f'{folder}/part-00000.npy', 'rb') for folder in sys.argv[1:]]
print(json.dumps([[np.load(file).tolist(), np.load(file)['id'].tolist()] for file in files]))`,
      named.folder,
      numbered.folder,
    );
    expect(JSON.parse(loaded)).toEqual([
      [
        [
          [1, 2.5],
          [3, 4],
        ],
        ['007', '東京😀'],
      ],
      [[[6]], [1]],
    ]);
    expect((await readAll({ uri: named.folder })).ids).toEqual(['007', '東京😀']);
  });
});
