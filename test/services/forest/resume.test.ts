import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { covey, startCovey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { checksumsIn, randomRows, resourceOf, runSpec } from '../../support/jobs.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';
import { s3Variables } from '../../support/services.ts';

it('a forest that is killed resumes on other ranks, keeps its finished trees, and gives the same bytes', async () => {
  const rows = randomRows(500, 4).map((row) => [...row, row[0] * row[1]].join(','));
  const folder = folderOf({ 'rows.csv': rows.join('\n') });
  const spec = {
    input: { uri: join(folder, 'rows.csv'), label: 5 },
    algorithm: { forest: { task: 'regress', trees: 4 } },
    output: { uri: 'model' },
    threads: 1,
  };
  await runSpec(folder, spec);

  const variables = s3Variables();
  const proxy = await startS3Proxy(variables.AWS_ENDPOINT_URL);
  const env = { ...variables, AWS_ENDPOINT_URL: proxy.url };
  const options = { env, input: JSON.stringify(resourceOf('TrainJob', 'forest', spec)) };
  const hold = proxy.stall(/^PUT .*checkpoint-trees-3-to-3/);
  const { child, finished } = startCovey(['run', '-'], options);
  await vi.waitUntil(() => hold.hits.length > 0, { timeout: 90_000 });
  child.kill('SIGKILL');
  await finished;

  const resumed = await covey(['run', '-', '--workers', '3'], options);
  expect(resumed.code, resumed.stderr).toBe(0);
  const saves = proxy.requests.filter(
    ({ method, path }) => method === 'PUT' && path.includes('checkpoint-trees'),
  );
  expect(saves.map(({ path }) => path.at(-1))).toEqual(['1', '2', '3', '3', '4']);
  const { files } = JSON.parse(
    await openStorage(variables).read(`${variables.COVEY_ROOT}/model/_manifest.json`),
  );
  expect(Object.fromEntries(files.map(({ name, sha256 }) => [name, sha256]))).toEqual(
    checksumsIn(join(folder, 'model')),
  );
});
