/** All that the operator asks of Redis. Workers run users' code, so nothing read here is trusted. */
import { Redis } from 'ioredis';
import { heartbeat, heartbeatKey, restartsKey, type Heartbeat } from '../../src/api/worker-protocol.ts';
import { messageOf } from '../../src/support/errors.ts';
import type { RedisSettings } from '../settings.ts';
import { keyPrefix, launchOf, redisName, userRules, type LaunchId } from './access.ts';

const COMMAND_TIMEOUT_MS = 5000;
const RECONNECT_MS = 500;

/** One pod's heartbeat, unless a worker has put something huge, or of another type, in its place. */
const READ_HEARTBEAT = `
  local size = redis.pcall('HSTRLEN', KEYS[1], ARGV[1])
  if type(size) ~= 'number' or size > 4096 then return '' end
  return redis.call('HGET', KEYS[1], ARGV[1]) or ''`;

export interface Leftover {
  type: 'user' | 'key';
  name: Buffer;
  id: LaunchId;
}

export class JobRedis {
  readonly #settings: RedisSettings;
  readonly #redis: Redis;
  #connectionProblem = 'not connected yet';
  #connections = 0;

  constructor(settings: RedisSettings) {
    this.#settings = settings;
    this.#redis = new Redis(settings.url, {
      lazyConnect: true,
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      commandTimeout: COMMAND_TIMEOUT_MS,
      // A server whose node has died never closes the connection.
      socketTimeout: COMMAND_TIMEOUT_MS,
      connectTimeout: COMMAND_TIMEOUT_MS,
      retryStrategy: () => RECONNECT_MS,
    });
    this.#redis.on('error', (error) => (this.#connectionProblem = messageOf(error)));
    this.#redis.on('ready', () => {
      this.#connections += 1;
      this.#connectionProblem = 'the connection was closed';
    });
  }

  /** Rises with each new connection, after which Redis may have forgotten everything. */
  get connections(): number {
    return this.#connections;
  }

  /** Resolves after the first try, good or bad. Further tries go on in the background. */
  async connect(): Promise<void> {
    await this.#redis.connect().catch(() => {});
  }

  close(): void {
    this.#redis.disconnect();
  }

  /** Throws, saying why, unless jobs can use this Redis. */
  async check(): Promise<void> {
    if (this.#redis.status !== 'ready') throw new Error(this.#connectionProblem);
    const memory = await this.#redis.info('memory');
    const policy = /^maxmemory_policy:(\S+)/m.exec(memory)?.[1] ?? 'noeviction';
    if (policy !== 'noeviction' && !/^maxmemory:0\s/m.test(memory)) {
      throw new Error(`its maxmemory-policy is ${policy}, which drops tasks. Set it to noeviction.`);
    }
  }

  async grant(id: LaunchId): Promise<void> {
    if (this.#settings.users === 'shared') return;
    await this.#redis.call('ACL', 'SETUSER', ...userRules(this.#settings, id));
  }

  /** Makes the users that are missing, as all are after Redis restarts. */
  async grantMissing(ids: LaunchId[]): Promise<void> {
    const users = new Set(await this.#users());
    await Promise.all(
      ids.filter((id) => !users.has(redisName(this.#settings, id))).map((id) => this.grant(id)),
    );
  }

  async heartbeatOf(id: LaunchId, podName: string): Promise<Heartbeat | undefined> {
    const text = await this.#redis.eval(
      READ_HEARTBEAT,
      1,
      heartbeatKey(keyPrefix(this.#settings, id)),
      podName,
    );
    try {
      return heartbeat.parse(JSON.parse(String(text)));
    } catch {
      return undefined;
    }
  }

  async tellRestarts(id: LaunchId, restarts: number): Promise<void> {
    await this.#redis.set(restartsKey(keyPrefix(this.#settings, id)), restarts);
  }

  /** Every user and then every key that belongs to some launch, a batch at a time. */
  async *holdings(): AsyncGenerator<Leftover[]> {
    const ours = (type: Leftover['type'], names: Buffer[]): Leftover[] =>
      names.flatMap((name) => {
        const id = launchOf(this.#settings, name.toString('latin1', 0, 256));
        return id ? [{ type, name, id }] : [];
      });
    yield ours(
      'user',
      (await this.#users()).map((name) => Buffer.from(name)),
    );
    const match = `{${this.#settings.prefix}.*`;
    for await (const keys of this.#redis.scanBufferStream({ match, count: 1000 })) {
      yield ours('key', keys as Buffer[]);
    }
  }

  /** Deleting a user also ends its connections, which fences off any pod that still runs. */
  async remove(leftovers: Leftover[]): Promise<void> {
    await Promise.all(
      leftovers.map(({ type, name }) =>
        type === 'user' ? this.#redis.call('ACL', 'DELUSER', name) : this.#redis.unlink(name),
      ),
    );
  }

  async #users(): Promise<string[]> {
    if (this.#settings.users === 'shared') return [];
    try {
      return (await this.#redis.call('ACL', 'USERS')) as string[];
    } catch (error) {
      if (!/^(NOPERM|ERR)/.test(messageOf(error))) throw error;
      throw new Error(`it refuses to manage users (${messageOf(error)}). Set COVEY_REDIS_USERS to shared.`);
    }
  }
}
