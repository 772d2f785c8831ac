import { expect, test } from 'vitest';
import { resolveUri } from '../../../src/storage/uri.ts';

test.each([
  ['data/flowers/', '/home/me/', '/home/me/data/flowers'],
  ['../x', '/home/me', '/home/x'],
  ['x', 'sub', `${process.cwd()}/sub/x`],
  ['/data/*.npy', 's3://bucket', '/data/*.npy'],
  ['data/', 's3://bucket', 's3://bucket/data'],
  ['../b/./c', 's3://bucket/a/', 's3://bucket/b/c'],
  ['.', 's3://bucket/', 's3://bucket'],
  ['S3A://bucket/a b/?.csv', undefined, 's3://bucket/a b/?.csv'],
  ['s3://bucket/a%20b//c/', undefined, 's3://bucket/a%20b/c'],
  ['file:///data/a%20b/?.csv', undefined, '/data/a b/?.csv'],
  ['file:///data/100%', undefined, '/data/100%'],
])('%s from %s is %s', (uri, root, expected) => {
  expect(resolveUri(uri, root)).toBe(expected);
});

test.each([
  ['data', undefined, /relative.*COVEY_ROOT/],
  ['../../x', 's3://bucket/a', /out of the bucket/],
  ['s3:///path', '/', /not the name of a bucket/],
  ['s3:/bucket/path', '/', /s3:\/\/BUCKET/],
  ['s3://store:9000/bucket', '/', /AWS_ENDPOINT_URL/],
  ['hdfs://namenode/data', '/', /Copy the data to S3, or mount it/],
  ['file://data/x', '/', /names a host/],
  ['~/data', '/', /full path/],
])('%s from %s is refused', (uri, root, message) => {
  expect(() => resolveUri(uri, root)).toThrow(message);
});

test.each(['s3://key:hunter2@bucket/x', 'https://me:hunter2@host/x', 'https://host/x?signature=hunter2'])(
  'the refusal of %s does not repeat its secret',
  (uri) => {
    const refusal = { name: 'UserError', message: expect.not.stringContaining('hunter2') };
    expect(() => resolveUri(uri, '/')).toThrow(expect.objectContaining(refusal));
  },
);
