import { Redis } from 'ioredis';
import { expect, onTestFinished, vi } from 'vitest';
import { WORKER_REDIS_COMMANDS } from '../../src/api/redis-commands.ts';
import { connectToRedis } from '../../src/queue/connect-to-redis.ts';
import { freePorts, startRedis } from './services.ts';

export const KEY_PREFIX = 'covey:{job}:';

/** Waits until `probe` gives a truthy answer. */
export function until(probe) {
  return vi.waitUntil(probe, { timeout: 60_000, interval: 20 });
}

/**
 * A Redis that the calling test may stop. `url` names a user with a worker's rights and no more; the test fails
 * if that user is denied a command or a key.
 */
export async function startOwnRedis() {
  const [port] = await freePorts(1);
  const admin = new Redis({ host: '127.0.0.1', port, lazyConnect: true, retryStrategy: () => 20 });
  admin.on('error', () => {});
  let server;

  const redis = {
    admin,
    url: `redis://worker:redis-password@127.0.0.1:${port}`,
    /** Starts empty, and without the workers' user. */
    async start() {
      server = await startRedis({ port });
    },
    addUser() {
      const commands = WORKER_REDIS_COMMANDS.map((command) => `+${command}`);
      return admin.acl('SETUSER', 'worker', 'on', '>redis-password', `~${KEY_PREFIX}*`, ...commands);
    },
    async stop() {
      if (!server) return;
      const denials = (await admin.acl('LOG')).filter((entry) => !JSON.stringify(entry).includes('"auth"'));
      await server.stop();
      server = undefined;
      expect(denials).toEqual([]);
    },
    /** The user comes back only after a worker has been turned away, as when the operator is slower. */
    async startAgain() {
      await redis.start();
      await until(async () => (await admin.acl('LOG')).length > 0);
      await redis.addUser();
    },
    connect() {
      const client = connectToRedis(redis.url, () => {});
      onTestFinished(() => client.disconnect());
      return client;
    },
  };
  await redis.start();
  onTestFinished(() => redis.stop().finally(() => admin.disconnect()));
  await redis.addUser();
  return redis;
}
