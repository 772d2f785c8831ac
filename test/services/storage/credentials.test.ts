import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import aws4 from 'aws4';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { scratchFolder } from '../../support/folders.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';
import { s3Variables } from '../../support/services.ts';

const ROLE = 'arn:aws:iam::123456789012:role/covey';
const HOUR = 3_600_000;
const userError = (pattern) => ({ name: 'UserError', message: expect.stringMatching(pattern) });

function fileWith(content) {
  const path = `${scratchFolder()}/file`;
  writeFileSync(path, content);
  return path;
}

/**
 * Stands in for STS, the Pod Identity agent and the instance metadata service, which issue numbered keys, and
 * for an S3 that honours them. Signatures are checked with another library than the one that makes them.
 */
async function startCloud() {
  const cloud = { issued: [], asked: [], token: 'first-token', url: '' };

  cloud.issue = () => {
    const number = cloud.issued.length + 1;
    const Expiration = new Date(Date.now() + HOUR).toISOString();
    const keys = {
      AccessKeyId: `ASIA${number}`,
      SecretAccessKey: `se/cret+${number}`,
      Token: `session/${number}==`,
    };
    cloud.issued.push({ ...keys, Expiration });
    return cloud.issued.at(-1);
  };

  function sts(form) {
    const isRight = form.get('Action') === 'AssumeRoleWithWebIdentity' && form.get('RoleArn') === ROLE;
    if (!isRight || form.get('WebIdentityToken') !== cloud.token) {
      const message = `<Message>${form.get('WebIdentityToken')}</Message>`;
      return [
        400,
        `<ErrorResponse><Error><Code>InvalidIdentityToken</Code>${message}</Error></ErrorResponse>`,
      ];
    }
    const { Token, ...keys } = cloud.issue();
    const fields = Object.entries({ ...keys, SessionToken: Token }).map(
      ([name, value]) => `<${name}>${String(value)}</${name}>`,
    );
    return [
      200,
      `<AssumeRoleWithWebIdentityResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/">
        <AssumeRoleWithWebIdentityResult><Credentials>${fields.join('\n')}</Credentials></AssumeRoleWithWebIdentityResult>
      </AssumeRoleWithWebIdentityResponse>`,
    ];
  }

  function metadata({ method, url, headers }) {
    if (method === 'PUT') {
      return headers['x-aws-ec2-metadata-token-ttl-seconds'] ? [200, 'imds-token'] : [400, ''];
    }
    if (headers['x-aws-ec2-metadata-token'] !== 'imds-token') return [401, ''];
    return [
      200,
      url.endsWith('/node-role') ? JSON.stringify({ Code: 'Success', ...cloud.issue() }) : 'node-role',
    ];
  }

  function s3({ method, url, headers }) {
    const refuse = (code) => [403, `<Error><Code>${code}</Code></Error>`];
    const keys = cloud.issued.find((issued) => issued.Token === headers['x-amz-security-token']);
    if (!keys) return refuse('InvalidToken');
    if (keys.isRevoked || Date.parse(keys.Expiration) < Date.now()) return refuse('ExpiredToken');
    const signed = Object.entries(headers).filter(([name]) => /^(host|x-amz-)/.test(name));
    const request = {
      method,
      path: url,
      service: 's3',
      region: 'us-east-1',
      headers: Object.fromEntries(signed),
    };
    const signer = new aws4.RequestSigner(
      { ...request, doNotModifyHeaders: true },
      { accessKeyId: keys.AccessKeyId, secretAccessKey: keys.SecretAccessKey },
    );
    signer.datetime = headers['x-amz-date'];
    return signer.authHeader() === headers.authorization
      ? [200, keys.AccessKeyId]
      : refuse('SignatureDoesNotMatch');
  }

  async function answer(request) {
    const service = request.url.split('/')[1];
    cloud.asked.push(service);
    if (service === 'sts') return sts(new URLSearchParams(await text(request)));
    if (service === 'latest') return metadata(request);
    if (service !== 'v1') return s3(request);
    return request.headers.authorization === cloud.token
      ? [200, JSON.stringify(cloud.issue())]
      : [400, 'No.'];
  }

  const server = http.createServer((request, reply) => {
    void answer(request).then(([status, body]) => reply.writeHead(status, { etag: '"1"' }).end(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  cloud.url = `http://127.0.0.1:${server.address().port}`;

  /** Gives a function that tells which access key the store accepted. */
  cloud.connect = (variables) => {
    const endpoints = { AWS_ENDPOINT_URL: cloud.url, AWS_EC2_METADATA_SERVICE_ENDPOINT: cloud.url };
    const storage = openStorage({ ...endpoints, ...variables });
    return async () => String(await storage.read("s3://bucket/a b's (1)"));
  };
  return cloud;
}

describe.each([
  [
    'IRSA',
    (url, file) => ({
      AWS_ROLE_ARN: ROLE,
      AWS_WEB_IDENTITY_TOKEN_FILE: file,
      AWS_ENDPOINT_URL_STS: `${url}/sts`,
    }),
  ],
  [
    'EKS Pod Identity',
    (url, file) => ({
      AWS_CONTAINER_CREDENTIALS_FULL_URI: `${url}/v1/credentials`,
      AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: file,
    }),
  ],
])('%s', (_, variablesFor) => {
  async function connect(token = 'first-token\n') {
    const cloud = await startCloud();
    const tokenFile = fileWith(token);
    return { cloud, tokenFile, keyInUse: cloud.connect(variablesFor(cloud.url, tokenFile)) };
  }

  test('gets keys once, and renews them before they expire with the rotated token', async () => {
    const { cloud, tokenFile, keyInUse } = await connect();
    expect(await Promise.all([keyInUse(), keyInUse(), keyInUse()])).toEqual(['ASIA1', 'ASIA1', 'ASIA1']);
    cloud.token = 'second-token';
    writeFileSync(tokenFile, cloud.token);
    vi.setSystemTime(Date.now() + HOUR - 120_000);
    onTestFinished(() => void vi.useRealTimers());
    expect(await keyInUse()).toBe('ASIA2');
  });

  test('gets new keys when the store calls the old ones expired', async () => {
    const { cloud, keyInUse } = await connect();
    await keyInUse();
    cloud.issued[0].isRevoked = true;
    expect(await keyInUse()).toBe('ASIA2');
  });

  test('explains a refusal without showing the token, and falls back on nothing', async () => {
    const { cloud, keyInUse } = await connect('hunter2');
    await expect(keyInUse()).rejects.toMatchObject(userError(/^No keys from (?!.*hunter2).*Check/));
    expect(cloud.asked).toHaveLength(1);
  });
});

test('a session token is sent and signed, and its expiry is explained', async () => {
  const cloud = await startCloud();
  const keys = cloud.issue();
  // Values in a Secret often end in a line break.
  const keyInUse = cloud.connect({
    AWS_ACCESS_KEY_ID: `${keys.AccessKeyId}\n`,
    AWS_SECRET_ACCESS_KEY: `${keys.SecretAccessKey}\n`,
    AWS_SESSION_TOKEN: `${keys.Token}\n`,
  });
  expect(await keyInUse()).toBe('ASIA1');
  keys.isRevoked = true;
  await expect(keyInUse()).rejects.toMatchObject(userError(/AWS_SESSION_TOKEN have expired/));
});

test('keys come from the chosen profile of the credentials file', async () => {
  const cloud = await startCloud();
  const profiles = ['default', 'work'].map((name) => {
    const { AccessKeyId, SecretAccessKey, Token } = cloud.issue();
    return `[${name}]\r\naws_access_key_id = ${AccessKeyId}\r\naws_secret_access_key=${SecretAccessKey}\r\naws_session_token = ${Token}\r\n`;
  });
  const file = { AWS_SHARED_CREDENTIALS_FILE: fileWith(profiles.join('# Comment\r\n')) };
  expect(await cloud.connect(file)()).toBe('ASIA1');
  expect(await cloud.connect({ ...file, AWS_PROFILE: 'work' })()).toBe('ASIA2');
  await expect(cloud.connect({ ...file, AWS_PROFILE: 'sso' })()).rejects.toMatchObject(
    userError(/AWS_PROFILE=sso/),
  );
});

test('the metadata service is asked only when that is turned on', async () => {
  const cloud = await startCloud();
  await expect(cloud.connect({})()).rejects.toMatchObject(userError(/There are no keys/));
  expect(cloud.asked).toEqual([]);
  expect(await cloud.connect({ COVEY_INSTANCE_METADATA: 'true' })()).toBe('ASIA1');
});

test("a pod's token does not travel unencrypted beyond its node", async () => {
  const cloud = await startCloud();
  // Not a loopback name, yet it leads to the stand-in, which would record the request.
  const uri = `${cloud.url.replace('127.0.0.1', '0.0.0.0')}/v1/credentials`;
  const keyInUse = cloud.connect({ AWS_CONTAINER_CREDENTIALS_FULL_URI: uri });
  await expect(keyInUse()).rejects.toMatchObject(userError(/must use https/));
  expect(cloud.asked).toEqual([]);
});

test('a private authority is trusted when AWS_CA_BUNDLE is its file or its text, and not otherwise', async () => {
  const cwd = scratchFolder();
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2';
  for (const options of [
    '-subj /CN=authority -keyout ca.key -out ca.pem',
    '-subj /CN=store -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1',
  ]) {
    execFileSync('openssl', `${request} ${options}`.split(' '), { cwd, stdio: 'pipe' });
  }
  const [authority, key, cert] = ['ca', 'key', 'cert'].map((name) =>
    readFileSync(`${cwd}/${name}.pem`, 'utf8'),
  );
  const variables = s3Variables();
  const proxy = await startS3Proxy(variables.AWS_ENDPOINT_URL, { tls: { key, cert } });
  const trusting = (bundle) =>
    openStorage({ ...variables, AWS_ENDPOINT_URL: proxy.url, AWS_CA_BUNDLE: bundle });
  const uri = `${variables.COVEY_ROOT}/file`;

  await trusting(`${cwd}/ca.pem`).write(uri, Buffer.from('over TLS'));
  expect(String(await trusting(authority).read(uri))).toBe('over TLS');
  await expect(trusting(undefined).read(uri)).rejects.toMatchObject(userError(/not trusted.*AWS_CA_BUNDLE/));
  await expect(trusting(`${cwd}/key.pem`).read(uri)).rejects.toMatchObject(userError(/no certificate/));
});
