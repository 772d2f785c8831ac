import { expect, it, vi } from 'vitest';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { nameWithin } from '../../../src/storage/uri.ts';
import { covey, startCovey } from '../../support/cli.ts';
import {
  expectUndisturbedResult,
  faultJob,
  holdJob,
  savesBeforeHold,
  uploadInputs,
} from '../../support/fault-jobs.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';
import { s3Variables } from '../../support/services.ts';

function storageAtRoot(variables) {
  const storage = openStorage(variables);
  const uriOf = (name) => `${variables.COVEY_ROOT}/${name}`;
  return {
    write: (name, bytes) => storage.write(uriOf(name), bytes),
    read: (name) => storage.read(uriOf(name)),
    list: async (folder) =>
      (await storage.list(uriOf(folder))).map(({ uri }) => nameWithin(uriOf(folder), uri)),
  };
}

it.each([
  ['TrainJob', 'SIGINT'],
  ['CodeJob', 'SIGKILL'],
])('covey run resumes a %s after %s, on other ranks, without redoing finished work', async (kind, signal) => {
  const variables = s3Variables();
  const storage = storageAtRoot(variables);
  await uploadInputs(storage);
  const proxy = await startS3Proxy(variables.AWS_ENDPOINT_URL);
  const options = {
    env: { ...variables, AWS_ENDPOINT_URL: proxy.url },
    input: JSON.stringify(faultJob(kind)),
  };

  const hold = holdJob(proxy, kind);
  const { child, finished } = startCovey(['run', '-'], options);
  await vi.waitUntil(hold.isReached, { timeout: 90_000 });
  child.kill(signal);
  expect((await finished).signal).toBe(signal);
  hold.release();

  const resumed = await covey(['run', '-', '--workers', '3'], options);
  expect(resumed.code, resumed.stderr).toBe(0);
  await expectUndisturbedResult(storage, kind);
  expect(savesBeforeHold(proxy, kind)).toEqual([1, 1]);
});
