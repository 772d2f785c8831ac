import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { ChangedFileError } from '../../../src/storage/errors.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { S3Storage } from '../../../src/storage/s3/s3-storage.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';
import { s3Variables } from '../../support/services.ts';
import { testStorageContract } from '../../support/storage-contract.ts';

const MEBIBYTE = 2 ** 20;

function openDirect() {
  const variables = s3Variables();
  return { storage: openStorage(variables), root: variables.COVEY_ROOT, variables };
}

/** `storage` goes through the proxy, and has had its first answer. `direct` goes around it. */
async function openProxied(settings = {}) {
  const { storage: direct, root, variables } = openDirect();
  const proxy = await startS3Proxy(variables.AWS_ENDPOINT_URL);
  const storage = openStorage({ ...variables, AWS_ENDPOINT_URL: proxy.url, ...settings });
  await storage.list(root);
  return { storage, direct, proxy, root, uri: `${root}/file` };
}

testStorageContract(openDirect);

test('lists more than one page of keys', async () => {
  const { storage, root } = openDirect();
  const uris = Array.from({ length: 1010 }, (_, index) => `${root}/${String(index).padStart(5, '0')}`);
  for (let start = 0; start < uris.length; start += 20) {
    await Promise.all(uris.slice(start, start + 20).map((uri) => storage.write(uri, Buffer.alloc(0))));
  }
  expect((await storage.list(root)).map((file) => file.uri)).toEqual(uris);
});

test('copies in parts a file that is too large for one request', async () => {
  const { root, variables } = openDirect();
  const storage = new S3Storage(variables, { copyPartBytes: 5 * MEBIBYTE });
  const content = randomBytes(11 * MEBIBYTE);
  await storage.write(`${root}/large`, content);
  expect(await storage.copy(`${root}/large`, `${root}/copy`)).toBe(true);
  expect((await storage.read(`${root}/copy`)).equals(content)).toBe(true);
});

test('fetches only the range asked for', async () => {
  const { storage, direct, proxy, uri } = await openProxied();
  await direct.write(uri, Buffer.alloc(MEBIBYTE));
  await storage.read(uri, { start: 1000, end: 1100 });
  expect(proxy.requests.slice(1)).toMatchObject([{ method: 'GET', bytes: 100 }]);
});

test.each([
  ['cut', { hang: false }],
  ['hangs', { hang: true }],
])('goes on where a download stopped when it is %s', async (_, how) => {
  const { storage, direct, proxy, uri } = await openProxied({ COVEY_S3_TIMEOUT_SECONDS: '1' });
  const content = randomBytes(MEBIBYTE);
  await direct.write(uri, content);
  proxy.cutReply(/^GET/, { bytes: 300_000, ...how });
  expect((await storage.read(uri, { start: 7 })).equals(content.subarray(7))).toBe(true);
  expect(proxy.requests.at(-1).bytes).toBeLessThan(MEBIBYTE - 7);
});

test('never joins two versions of a file that changed in mid-download', async () => {
  const { storage, direct, proxy, uri } = await openProxied();
  await direct.write(uri, Buffer.alloc(MEBIBYTE, 'a'));
  const cut = proxy.cutReply(/^GET/, { bytes: 300_000, hang: true });
  const reading = storage.read(uri);
  await cut.hit;
  await direct.write(uri, Buffer.alloc(MEBIBYTE, 'b'));
  cut.release();
  await expect(reading).rejects.toThrow(ChangedFileError);
});

test.each([
  ['drop', {}],
  ['stall', {}],
  ['loseReply', {}],
  ['fail', { status: 503, code: 'SlowDown' }],
  ['fail', { status: 409, code: 'ConditionalRequestConflict' }],
  ['fail', { status: 200, code: 'InternalError' }],
])('repeats a write after the fault %s %j', async (fault, options) => {
  const { storage, direct, proxy, uri } = await openProxied({ COVEY_S3_TIMEOUT_SECONDS: '1' });
  const { hits } = proxy[fault](/^PUT/, options);
  expect(await storage.writeIfUnchanged(uri, Buffer.from('content'), undefined)).toBe(true);
  expect(hits).toHaveLength(1);
  expect(String(await direct.read(uri))).toBe('content');
});

test('finishes a multipart upload that loses a reply at every step', async () => {
  const { storage, direct, proxy, uri } = await openProxied();
  const faults = [/^POST.*uploads=/, /partNumber=2/, /^POST.*uploadId=/].map((step) => proxy.loseReply(step));
  const content = randomBytes(9 * MEBIBYTE);
  await storage.write(uri, content);
  expect(faults.map((fault) => fault.hits.length)).toEqual([1, 1, 1]);
  expect((await direct.read(uri)).equals(content)).toBe(true);
});

test('aborts a multipart upload that cannot be finished', async () => {
  const { storage, proxy, uri } = await openProxied();
  proxy.fail(/partNumber=2/, { status: 403, code: 'AccessDenied' });
  await expect(storage.write(uri, Buffer.alloc(9 * MEBIBYTE))).rejects.toThrow(/s3:PutObject/);
  expect(proxy.requests.at(-1)).toMatchObject({ method: 'DELETE', status: 204 });
});

test('leaves the decision of a conditional write or removal to the server', async () => {
  const { storage, direct, proxy, uri } = await openProxied();
  for (const act of [
    (version) => storage.writeIfUnchanged(uri, Buffer.from('late'), version),
    (version) => storage.writeIfUnchanged(uri, Buffer.from('late'), version),
    (version) => storage.remove(uri, version),
  ]) {
    const stall = proxy.stall(/^(PUT|DELETE)/);
    const acting = act((await direct.stat(uri))?.version);
    await stall.hit;
    const newer = randomBytes(8);
    await direct.write(uri, newer);
    stall.release();
    expect(await acting).toBeFalsy();
    expect(await direct.read(uri)).toEqual(newer);
  }
});

test('still writes to a store that does not implement conditions', async () => {
  const { storage, proxy, uri } = await openProxied();
  const isConditional = ({ headers }) => 'if-none-match' in headers;
  proxy.fail(isConditional, { status: 501, code: 'NotImplemented', times: Infinity });
  expect(await storage.writeIfUnchanged(uri, Buffer.from('first'), undefined)).toBe(true);
  expect(await storage.writeIfUnchanged(uri, Buffer.from('second'), undefined)).toBe(false);
  expect(String(await storage.read(uri))).toBe('first');
});

test("signs for the bucket's own region once the store has named it", async () => {
  const { storage, proxy, root } = await openProxied();
  proxy.fail(/./, {
    status: 301,
    code: 'PermanentRedirect',
    headers: { 'x-amz-bucket-region': 'eu-north-1' },
  });
  await storage.list(root);
  expect(proxy.requests.at(-1).headers.authorization).toContain('/eu-north-1/s3/');
});
