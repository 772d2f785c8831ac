import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { checkWritable } from '../../../src/storage/results/index.ts';
import { covey } from '../../support/cli.ts';
import { scratchFolder } from '../../support/folders.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';
import { freePorts, s3Variables } from '../../support/services.ts';

async function webServer(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const webPage = (status) => webServer((_, reply) => reply.writeHead(status).end('<html>Console</html>'));
const endpoint = async (url) => ({ AWS_ENDPOINT_URL: await url, COVEY_S3_CONNECT_SECONDS: '0.3' });

const MISTAKES = {
  'a missing bucket': [() => ({ COVEY_ROOT: 's3://no-such-bucket/a' }), /no bucket "no-such-bucket" at http/],
  'a wrong access key': [() => ({ AWS_ACCESS_KEY_ID: 'wrong' }), /InvalidAccessKeyId.*AWS_ACCESS_KEY_ID/],
  'a wrong secret key': [
    () => ({ AWS_SECRET_ACCESS_KEY: 'hunter2' }),
    /SignatureDoesNotMatch.*AWS_SECRET_ACCESS_KEY/,
  ],
  'half of the keys': [() => ({ AWS_SECRET_ACCESS_KEY: '' }), /Set both/],
  'no signature': [() => ({ AWS_NO_SIGN_REQUEST: 'true' }), /not public/],
  'a closed port': [
    async () => endpoint(`http://127.0.0.1:${(await freePorts(1))[0]}`),
    /refused.*AWS_ENDPOINT_URL/,
  ],
  'a silent server': [() => endpoint(webServer(() => {})), /silent.*AWS_ENDPOINT_URL/],
  "a console's port": [
    async () => ({ AWS_ENDPOINT_URL: await webPage(200) }),
    /does not answer like an S3 server/,
  ],
  'a web server': [
    async () => ({ AWS_ENDPOINT_URL: await webPage(404) }),
    /does not answer like an S3 server/,
  ],
  'https for http': [
    () => ({ AWS_ENDPOINT_URL: s3Variables().AWS_ENDPOINT_URL.replace('http', 'https') }),
    /TLS/,
  ],
  'an endpoint with no scheme': [() => ({ AWS_ENDPOINT_URL: 'localhost:9000' }), /must look like https:/],
};

test.each(Object.keys(MISTAKES))('%s is explained, whichever call meets it first', async (name) => {
  const [settings, message] = MISTAKES[name];
  const variables = { ...s3Variables(), ...(await settings()) };
  const uri = `${variables.COVEY_ROOT}/name`;
  const errors = await Promise.all(
    ['stat', 'list', 'read', 'probe'].map((call) =>
      openStorage(variables)
        [call](uri)
        .catch((error) => error),
    ),
  );
  expect(errors).toMatchObject(Array(4).fill({ name: 'UserError', message: expect.stringMatching(message) }));
  expect(errors.join()).not.toContain('hunter2');
});

test.each([
  ['PUT', 's3:PutObject'],
  ['DELETE', 's3:DeleteObject'],
])('an output that denies %s is refused before the work', async (method, permission) => {
  const variables = s3Variables();
  const proxy = await startS3Proxy(variables.AWS_ENDPOINT_URL);
  proxy.fail((request) => request.method === method, { status: 403, code: 'AccessDenied' });
  const checking = checkWritable(
    openStorage({ ...variables, AWS_ENDPOINT_URL: proxy.url }),
    variables.COVEY_ROOT,
  );
  await expect(checking).rejects.toMatchObject({
    name: 'UserError',
    message: expect.stringContaining(permission),
  });
});

test.each(['a missing bucket', 'a wrong secret key', 'a closed port'])(
  'covey run ends with one message and code 2 for %s',
  async (name) => {
    const [settings, message] = MISTAKES[name];
    const input = `${scratchFolder()}/rows.jsonl`;
    writeFileSync(input, '{"features": [1, 2]}\n');
    const spec = { input: { uri: input }, output: { uri: 'out' } };
    const job = { apiVersion: 'covey.dev/v1alpha1', kind: 'CodeJob', metadata: { name: 'convert' }, spec };
    const env = { ...s3Variables(), ...(await settings()) };
    const { code, stderr } = await covey(['run', '-'], { env, input: JSON.stringify(job) });
    expect({ code, lines: stderr.trim().split('\n') }).toEqual({
      code: 2,
      lines: [expect.stringMatching(message)],
    });
  },
);

describe('a server that has answered', () => {
  async function startOutage() {
    const variables = s3Variables();
    const proxy = await startS3Proxy(variables.AWS_ENDPOINT_URL);
    const warnings = [];
    const storage = openStorage({ ...variables, AWS_ENDPOINT_URL: proxy.url }, (text) => warnings.push(text));
    const uri = `${variables.COVEY_ROOT}/file`;
    await storage.write(uri, Buffer.from('content'));
    const outage = proxy.outage();
    return { storage, uri, outage, warnings };
  }

  /** Lets minutes pass with each request that meets the outage. */
  function runClock(now) {
    const clock = vi.spyOn(performance, 'now').mockImplementation(now);
    onTestFinished(() => clock.mockRestore());
  }

  test('may be away for four minutes, with one warning', async () => {
    const { storage, uri, outage, warnings } = await startOutage();
    runClock(() => {
      if (outage.hits.length === 4) outage.release();
      return outage.hits.length * 60_000;
    });
    expect(String(await storage.read(uri))).toBe('content');
    expect(outage.hits).toHaveLength(4);
    expect(warnings).toEqual([
      expect.stringMatching(/^Waiting up to 300 s for S3 at .*: the connection was cut/),
    ]);
  });

  test("is given up after five, with an error that is not the user's", async () => {
    const { storage, uri, outage } = await startOutage();
    runClock(() => outage.hits.length * 100_000);
    const gaveUp = { name: 'Error', message: expect.stringMatching(/Gave up on S3 at .* after 300 s/) };
    await expect(storage.read(uri)).rejects.toMatchObject(gaveUp);
  });
});
