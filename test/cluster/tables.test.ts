import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { coveyOutput, flowerRows } from '../support/cluster-flowers.ts';
import { newNamespace } from '../support/cluster-namespace.ts';
import { scratchFolder } from '../support/folders.ts';
import { python } from '../support/python.ts';

function job(kind, name, spec) {
  return { apiVersion: 'covey.dev/v1alpha1', kind, metadata: { name }, spec: { workers: 2, ...spec } };
}

async function expectTwoWorkers(namespace, name) {
  const pods = await namespace.list('pods', `covey.dev/job=${name}`);
  expect(pods).toHaveLength(2);
}

test('two workers convert CSV on S3 to Parquet that pyarrow reads', async () => {
  const namespace = await newNamespace('csv');
  const rows = Array.from({ length: 20_000 }, (_, index) => ({
    code: String(index).padStart(6, '0'),
    score: index / 4,
    note: `line ${index}, "quoted"\nand 次の行`,
  }));
  for (let file = 0; file < 4; file++) {
    const lines = rows
      .slice(file * 5000, (file + 1) * 5000)
      .map(({ code, score, note }) => `${code},${score},"${note.replaceAll('"', '""')}"\r\n`);
    await namespace.storage.write(`raw/${file}.csv`, `code,score,note\r\n${lines.join('')}`);
  }

  await namespace.apply(job('CodeJob', 'convert', { input: { uri: 'raw/' }, output: { uri: 'typed' } }));
  const { status } = await namespace.waitForPhase('cvc/convert', 'Complete');
  expect(status.metrics.rows).toBe(rows.length);
  await expectTwoWorkers(namespace, 'convert');

  const folder = scratchFolder();
  for (const name of await namespace.storage.list('typed')) {
    if (!name.includes('/')) writeFileSync(join(folder, name), await namespace.storage.read(`typed/${name}`));
  }
  const read = `import json, sys, pyarrow.parquet as pq
print(json.dumps(pq.read_table(sys.argv[1]).to_pylist()))`;
  expect(JSON.parse(await python(read, folder))).toEqual(rows);
});

const WRITE_PARQUET = `
import sys, numpy as np, pyarrow as pa, pyarrow.parquet as pq
vectors = np.fromfile(sys.argv[1] + '/rows.bvecs', np.uint8).reshape(-1, 132)[:, 4:].astype(np.float32)
names = [f'00{row}-花' for row in range(len(vectors))]
table = pa.table({'name': names, 'embedding': pa.array(list(vectors), pa.list_(pa.float32()))})
for file in range(4):
    pq.write_table(table.slice(file * 2500, 2500), f'{sys.argv[1]}/{file}.parquet', row_group_size=1000)
`;

test('two workers train LOPQ from a Parquet list column, and string ids reach the search', async () => {
  const namespace = await newNamespace('parquet');
  const folder = scratchFolder();
  writeFileSync(join(folder, 'rows.bvecs'), flowerRows(0, 10_000));
  await python(WRITE_PARQUET, folder);
  for (const name of readdirSync(folder).filter((file) => file.endsWith('.parquet'))) {
    await namespace.storage.write(`vectors/${name}`, readFileSync(join(folder, name)));
  }

  const input = { uri: 'vectors/', id: 'name' };
  await namespace.apply(
    job('TrainJob', 'train', { input, algorithm: { lopq: { coarseClusters: 4 } }, output: { uri: 'model' } }),
    job('CodeJob', 'encode', { input, model: { trainJob: 'train' }, output: { uri: 'codes' } }),
  );
  expect((await namespace.waitForPhase('cvt/train', 'Complete')).status.metrics.rows).toBe(10_000);
  await namespace.waitForPhase('cvc/encode', 'Complete');
  await expectTwoWorkers(namespace, 'train');

  const asked = [7, 2600, 5200, 9999];
  const queries = join(folder, 'queries.bvecs');
  writeFileSync(queries, Buffer.concat(asked.map((row) => flowerRows(row, 1))));
  const search = ['search', 'codes', '--queries', queries, '--top=1', '--json'];
  const answers = (await coveyOutput(search, { env: namespace.storage.env })).trim().split('\n');
  expect(answers.map((line) => JSON.parse(line).neighbors[0].id)).toEqual(asked.map((row) => `00${row}-花`));
});
