/**
 * Starts a real Redis and a real S3 server (SeaweedFS) for the `services` suite, on free loopback ports.
 * To use servers of your own, set COVEY_TEST_REDIS_URL, or COVEY_TEST_S3_URL with COVEY_TEST_S3_ACCESS_KEY,
 * COVEY_TEST_S3_SECRET_KEY and COVEY_TEST_S3_BUCKET.
 */
import { execFileSync, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, openSync, closeSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from 'minio';

const START_SECONDS = 90;
const CLUSTER_TOOL = resolve(import.meta.dirname, '../../../shared/cluster/cluster');

export async function setup() {
  const started = await Promise.allSettled([
    process.env.COVEY_TEST_REDIS_URL ? undefined : startRedis(),
    process.env.COVEY_TEST_S3_URL ? undefined : startS3(),
  ]);
  const [redis, s3] = started.map((outcome) => outcome.value);
  const teardown = () => Promise.all([redis?.stop(), s3?.stop()]);
  const failure = started.find((outcome) => outcome.status === 'rejected');
  if (failure) {
    await teardown();
    throw failure.reason;
  }
  Object.assign(process.env, redis && { COVEY_TEST_REDIS_URL: redis.url }, s3?.variables);
  return teardown;
}

/** The shared Redis. Keep to a key prefix of your own. */
export function redisUrl() {
  return process.env.COVEY_TEST_REDIS_URL;
}

/** Storage settings for the shared S3 server. COVEY_ROOT is a new, empty folder. */
export function s3Variables() {
  return {
    AWS_ENDPOINT_URL: process.env.COVEY_TEST_S3_URL,
    AWS_ACCESS_KEY_ID: process.env.COVEY_TEST_S3_ACCESS_KEY,
    AWS_SECRET_ACCESS_KEY: process.env.COVEY_TEST_S3_SECRET_KEY,
    COVEY_ROOT: `s3://${process.env.COVEY_TEST_S3_BUCKET}/test-${randomUUID()}`,
  };
}

/** A Redis that keeps nothing on disk. Stop it and start another on its port to restart it empty. */
export async function startRedis({ port = 0, args = [] } = {}) {
  port ||= (await freePorts(1))[0];
  const options = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', ...args];
  const server = await startServer('redis-server', options, { isReady: () => acceptsConnections(port) });
  return { ...server, port, url: `redis://127.0.0.1:${port}` };
}

export async function startS3() {
  const parts = ['s3', 'master', 'volume', 'filer', 'admin'];
  const portFlags = parts.flatMap((part) => [`-${part}.port`, `-${part}.port.grpc`]);
  const ports = await freePorts(portFlags.length);
  const keys = { accessKey: 'covey-test', secretKey: randomUUID() };
  const client = new Client({ endPoint: '127.0.0.1', port: ports[0], useSSL: false, ...keys });
  // By default it would listen on every address, open more ports and send telemetry.
  const args = [
    'mini',
    '-dir=.',
    '-bucket=data',
    '-ip=127.0.0.1',
    '-ip.bind=127.0.0.1',
    '-master.telemetry=false',
    '-admin.ui=false',
    '-webdav=false',
    '-s3.port.iceberg=0',
    '-s3.port.lance=0',
    '-admin.port.legacy=0',
    ...portFlags.map((flag, index) => `${flag}=${ports[index]}`),
  ];
  const server = await startServer(findWeed(), args, {
    env: { AWS_ACCESS_KEY_ID: keys.accessKey, AWS_SECRET_ACCESS_KEY: keys.secretKey },
    isReady: async () => (await client.bucketExists('data')) && client.putObject('data', 'ready', 'ready'),
  });
  const variables = {
    COVEY_TEST_S3_URL: `http://127.0.0.1:${ports[0]}`,
    COVEY_TEST_S3_ACCESS_KEY: keys.accessKey,
    COVEY_TEST_S3_SECRET_KEY: keys.secretKey,
    COVEY_TEST_S3_BUCKET: 'data',
  };
  return { ...server, variables };
}

/** Ports that nothing listens on. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

function findWeed() {
  if (process.env.COVEY_TEST_WEED) return process.env.COVEY_TEST_WEED;
  if (process.env.PATH.split(delimiter).some((folder) => existsSync(join(folder, 'weed')))) return 'weed';
  if (existsSync(CLUSTER_TOOL)) return join(execFileSync(CLUSTER_TOOL, ['bin']).toString().trim(), 'weed');
  throw new Error("Put SeaweedFS's `weed` on PATH or in COVEY_TEST_WEED, or set COVEY_TEST_S3_URL.");
}

async function startServer(program, args, { env = {}, isReady }) {
  const folder = mkdtempSync(join(tmpdir(), 'covey-service-'));
  const logPath = join(folder, 'log');
  const log = openSync(logPath, 'w');
  const child = spawn(program, args, {
    cwd: folder,
    env: { ...process.env, ...env },
    stdio: ['ignore', log, log],
  });
  closeSync(log);
  let ending;
  const ended = new Promise((done) => child.on('error', done).on('exit', (code) => done(`exit ${code}`)));
  void ended.then((how) => (ending = how));
  const kill = () => child.kill('SIGKILL');
  process.on('exit', kill);

  async function stop() {
    process.off('exit', kill);
    kill();
    await ended;
    rmSync(folder, { recursive: true, force: true });
  }

  const deadline = Date.now() + START_SECONDS * 1000;
  while (!(await isReady().catch(() => false))) {
    if (ending || Date.now() > deadline) {
      const reason = `${ending ?? 'timed out'}\n${readFileSync(logPath, 'utf8').slice(-2000)}`;
      await stop();
      throw new Error(`${program} did not start: ${reason}`);
    }
    await sleep(50);
  }
  return { stop };
}

async function acceptsConnections(port) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  socket.destroy();
  return true;
}
