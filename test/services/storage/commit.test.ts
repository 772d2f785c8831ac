import { expect, test } from 'vitest';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { commitResult } from '../../../src/storage/results/index.ts';
import {
  commitFiles,
  expectOneWinnerOfEachRace,
  expectPublished,
  FIRST,
  prepareCommit,
  resultContents,
  SECOND,
  THIRD,
} from '../../support/results.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';
import { s3Variables } from '../../support/services.ts';

const isChange = ({ method }) => method === 'PUT' || method === 'DELETE';

/** A folder that holds FIRST, with SECOND staged, and a writer whose requests go through a proxy. */
async function stagedOverFirst() {
  const variables = s3Variables();
  const storage = openStorage(variables);
  const folder = variables.COVEY_ROOT;
  await commitFiles(storage, folder, FIRST);
  const commit = await prepareCommit(storage, folder, SECOND);
  const proxy = await startS3Proxy(variables.AWS_ENDPOINT_URL);
  const writer = openStorage({ ...variables, AWS_ENDPOINT_URL: proxy.url, COVEY_S3_CONNECT_SECONDS: '60' });
  return { storage, folder, proxy, write: () => commitResult(writer, folder, commit) };
}

test('any request of a commit may reach the store after a newer commit, and changes nothing', async () => {
  const outcomes = new Set();
  for (let skip = 0; ; skip++) {
    const { storage, folder, proxy, write } = await stagedOverFirst();
    const stall = proxy.stall(isChange, { skip, times: Infinity });
    const outcome = write();
    if ((await Promise.race([stall.hit, outcome])) === true) break;
    expect([FIRST, SECOND]).toContainEqual(await resultContents(storage, folder));
    await commitFiles(storage, folder, THIRD);
    stall.release();
    outcomes.add(await outcome);
    await expectPublished(storage, folder, THIRD);
  }
  expect([...outcomes]).toEqual([false, true]);
});

test('a commit succeeds though the first reply to each of its changes is lost', async () => {
  const { storage, folder, proxy, write } = await stagedOverFirst();
  const seen = new Set();
  const isNew = (line) => !seen.has(line) && seen.add(line);
  const { hits } = proxy.loseReply((request) => isChange(request) && isNew(request.method + request.path), {
    times: Infinity,
  });
  expect(await write()).toBe(true);
  expect(hits.map((request) => request.path)).toContainEqual(expect.stringMatching(/_manifest\.json$/));
  await expectPublished(storage, folder, SECOND);
  expect(await storage.list(`${folder}/_attempts`)).toEqual([]);
});

test('of overlapping commits exactly one wins, whole', async () => {
  const variables = s3Variables();
  await expectOneWinnerOfEachRace(openStorage(variables), variables.COVEY_ROOT);
});
