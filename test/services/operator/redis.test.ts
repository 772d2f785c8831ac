import { randomUUID } from 'node:crypto';
import { Redis } from 'ioredis';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { workerAccess } from '../../../operator/redis/access.ts';
import { JobRedis } from '../../../operator/redis/job-redis.ts';
import { RedisMonitor } from '../../../operator/redis/monitor.ts';
import { heartbeatKey } from '../../../src/api/worker-protocol.ts';
import { startOwnRedis, until } from '../../support/redis-server.ts';

const newLaunch = (uid = randomUUID(), launch = 1) => ({ namespace: 'team', uid, launch });
const pod = { metadata: { name: 'pod-0', uid: 'pod-uid' } };

/** A monitor for which the launches in `inUse` exist, the first of them with one running pod. */
async function startMonitor(inUse, { users = 'per-job', login = '' } = {}) {
  const server = await startOwnRedis();
  await server.admin.acl('SETUSER', 'managed', 'on', '>secret', '~*', '+@all', '-acl');
  const settings = { url: `redis://${login}127.0.0.1:${new URL(server.url).port}`, users, prefix: 'covey' };
  const redis = new JobRedis(settings);
  const monitor = new RedisMonitor(redis, {
    heartbeatTimeoutMs: 60_000,
    liveWorkers: () => inUse.slice(0, 1).map((id) => ({ pod, id, isWorking: true })),
    isInUse: (id) => inUse.some(({ uid, launch }) => uid === id.uid && launch === id.launch),
    whenLeading: async () => {},
    onPulseChange() {},
    onHealthChange() {},
    log: pino({ level: 'silent' }),
  });
  const stopping = new AbortController();
  await monitor.start(stopping.signal);
  onTestFinished(async () => {
    stopping.abort();
    redis.close();
    await server.admin.acl('LOG', 'RESET');
  });

  function workerOf(id) {
    const { url, keyPrefix } = workerAccess(settings, id);
    const client = new Redis(url, { retryStrategy: () => 20, maxRetriesPerRequest: null }).on(
      'error',
      () => {},
    );
    onTestFinished(() => client.disconnect());
    return { client, keyPrefix, url };
  }
  return { server, redis, monitor, workerOf };
}

test("a job's user reaches its own keys and nothing else", async () => {
  const [mine, theirs] = [newLaunch(), newLaunch()];
  const { workerOf } = await startMonitor([mine, theirs]);
  const { client, keyPrefix } = workerOf(mine);
  const otherKey = `${workerOf(theirs).keyPrefix}task`;
  expect(await client.set(`${keyPrefix}task`, '1')).toBe('OK');
  for (const command of [
    ['get', otherKey],
    ['scan', '0'],
    ['keys', '*'],
    ['flushall'],
    ['acl', 'users'],
    ['publish', 'c', 'm'],
  ]) {
    await expect(client.call(...command), command[0]).rejects.toThrow('NOPERM');
  }
  await expect(client.eval(`return redis.call('get', '${otherKey}')`, 0)).rejects.toThrow(
    /access|permission/,
  );
});

test("a new job of the same name finds nothing of the old one's, whose user and keys are swept away", async () => {
  const [old, kept] = [newLaunch(), newLaunch()];
  const inUse = [kept, old];
  const { server, redis, monitor, workerOf } = await startMonitor(inUse);
  await redis.grant(old);
  const [oldWorker, keptWorker] = [workerOf(old), workerOf(kept)];
  const notText = Buffer.concat([Buffer.from(oldWorker.keyPrefix), Buffer.from([0xff])]);
  await Promise.all([
    oldWorker.client.set(notText, '1'),
    keptWorker.client.set(`${keptWorker.keyPrefix}a`, '1'),
  ]);
  const foreign = [`{other.team.${old.uid}.1}:a`, 'unrelated'];
  for (const key of foreign) await server.admin.set(key, '1');

  inUse.pop();
  monitor.sweepSoon();
  await until(async () => !(await server.admin.exists(notText)));
  expect(new Set(await server.admin.keys('*'))).toEqual(new Set([...foreign, `${keptWorker.keyPrefix}a`]));
  expect((await server.admin.acl('USERS')).filter((name) => name.startsWith('covey.'))).toEqual([
    `covey.team.${kept.uid}.1`,
  ]);
  expect(await server.admin.client('LIST')).not.toContain(old.uid);
});

test('after Redis restarts empty, workers get their user back with the same password', async () => {
  const id = newLaunch();
  const { server, monitor, workerOf } = await startMonitor([id]);
  await server.stop();
  await until(() => monitor.problem);
  expect(monitor.pulseOf(pod)).toBeUndefined();
  await server.start();
  await until(() => !monitor.problem);
  const { client, keyPrefix } = workerOf(id);
  await client.hset(heartbeatKey(keyPrefix), 'pod-0', JSON.stringify({ beat: 1, threads: 3 }));
  await until(() => monitor.pulseOf(pod)?.state === 'beating');
  expect(monitor.pulseOf(pod).threads).toBe(3);
});

test('a heartbeat that is huge, garbled or of the wrong type is no heartbeat, and no error', async () => {
  const id = newLaunch();
  const { redis, workerOf } = await startMonitor([id]);
  const { client, keyPrefix } = workerOf(id);
  const key = heartbeatKey(keyPrefix);
  const beat = { beat: 1, threads: 1 };
  await client.hset(key, {
    good: JSON.stringify(beat),
    huge: JSON.stringify({ ...beat, more: 'x'.repeat(1e6) }),
    garbled: '{',
  });
  const read = (name) => redis.heartbeatOf(id, name);
  expect(await Promise.all(['good', 'huge', 'garbled'].map(read))).toEqual([beat, undefined, undefined]);
  await client.set(key, 'text');
  expect(await read('good')).toBeUndefined();
});

test('a Redis that forbids ACL is named as such, and works with the shared password', async () => {
  const id = newLaunch();
  const refusing = await startMonitor([id], { login: 'managed:secret@' });
  expect(refusing.monitor.problem).toContain('Set COVEY_REDIS_USERS to shared');
  const { monitor, workerOf } = await startMonitor([id], { login: 'managed:secret@', users: 'shared' });
  expect(monitor.problem).toBeUndefined();
  expect(workerOf(id).url).toContain('managed:secret@');
});

test('a Redis that would evict keys is unfit for use', async () => {
  const { server, monitor } = await startMonitor([]);
  await server.admin.config('SET', 'maxmemory', '100mb', 'maxmemory-policy', 'allkeys-lru');
  expect(await until(() => monitor.problem)).toContain('Set it to noeviction');
});
