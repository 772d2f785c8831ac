import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { readSplit } from '../../../src/data/input.ts';
import { withSession } from '../../../src/data/sql/session.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';

import { collect, settle, xvecsBytes } from '../../support/data.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';
import { s3Variables } from '../../support/services.ts';

const WIDTH = 64;
const ROWS = 8192;

/** Each row's first value is its number. */
async function makeFile(format) {
  if (format === 'fvecs') return xvecsBytes(Array.from({ length: ROWS }, (_, row) => Array(WIDTH).fill(row)));
  return withSession('test', async (open) => {
    const session = await open();
    const path = session.scratchPath();
    const rows = `SELECT [range + sin(range * i) FOR i IN range(${WIDTH})]::FLOAT[] AS v FROM range(${ROWS})`;
    await session.run(
      `COPY (${rows}) TO '${path}' (FORMAT ${format === 'csv' ? 'csv' : 'parquet, ROW_GROUP_SIZE 2048'})`,
    );
    return readFile(path);
  });
}

test.each(['fvecs', 'parquet', 'csv'])(
  'a split of %s on S3 fetches little but its own bytes',
  async (format) => {
    const variables = s3Variables();
    const uri = `${variables.COVEY_ROOT}/a.${format}`;
    const content = await makeFile(format);
    await openStorage(variables).write(uri, content);
    const settled = await settle(
      { uri, splitBytes: Math.ceil(content.length / 3) },
      { storage: openStorage(variables) },
    );
    const { splits } = settled.plan;
    expect(splits.length).toBeGreaterThanOrEqual(3);

    const proxy = await startS3Proxy(variables.AWS_ENDPOINT_URL);
    const storage = openStorage({ ...variables, AWS_ENDPOINT_URL: proxy.url });
    const batches = await collect(readSplit(storage, settled, 1, { rows: 0, skipped: 0, seen: 0 }));
    const [{ first }] = settled.positions[1];
    expect(batches[0].features.values[0]).toBe(first);
    expect(batches.at(-1).features.values.at(-WIDTH)).toBe(settled.positions[2][0].first - 1);

    const lengths = proxy.requests
      .filter((request) => request.method === 'GET' && request.path.includes(`a.${format}`))
      .map((request) => /^bytes=(\d+)-(\d+)$/.exec(request.headers.range))
      .map(([, start, last]) => last - start + 1);
    expect(lengths.reduce((sum, length) => sum + length)).toBeLessThan(splits[1].bytes + 300_000);
  },
);
