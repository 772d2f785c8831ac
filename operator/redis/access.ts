/** How a launch is known to Redis. Its user and its keys share one name, which starts with the operator's prefix. */
import { createHmac } from 'node:crypto';
import { WORKER_REDIS_COMMANDS } from '../../src/api/redis-commands.ts';
import type { WorkerAssignment } from '../../src/api/worker-protocol.ts';
import { sha256 } from '../../src/support/hash.ts';
import type { RedisSettings } from '../settings.ts';

export interface LaunchId {
  namespace: string;
  /** Of the TrainJob or CodeJob. */
  uid: string;
  launch: number;
}

export function redisName(settings: RedisSettings, { namespace, uid, launch }: LaunchId): string {
  return `${settings.prefix}.${namespace}.${uid}.${launch}`;
}

/** The braces keep all of a launch's keys in one hash slot, as BullMQ's scripts expect. */
export function keyPrefix(settings: RedisSettings, id: LaunchId): string {
  return `{${redisName(settings, id)}}:`;
}

/** The launch that a user name or a key belongs to. Undefined if it is not one of this operator's. */
export function launchOf(settings: RedisSettings, nameOrKey: string): LaunchId | undefined {
  const match = /^\{?([\w-]+)\.([a-z0-9-]+)\.([0-9a-f-]{36})\.(\d+)(?:$|\}:)/.exec(nameOrKey);
  if (match?.[1] !== settings.prefix) return undefined;
  const [, , namespace = '', uid = '', launch] = match;
  return { namespace, uid, launch: Number(launch) };
}

export function workerAccess(settings: RedisSettings, id: LaunchId): WorkerAssignment['redis'] {
  const url = new URL(settings.url);
  if (settings.users === 'per-job') {
    url.username = redisName(settings, id);
    url.password = passwordOf(settings, id);
  }
  return { url: url.href, keyPrefix: keyPrefix(settings, id) };
}

/** The arguments of ACL SETUSER. */
export function userRules(settings: RedisSettings, id: LaunchId): string[] {
  return [
    redisName(settings, id),
    'reset',
    'resetchannels',
    'on',
    `#${sha256(passwordOf(settings, id))}`,
    `~${keyPrefix(settings, id)}*`,
    ...WORKER_REDIS_COMMANDS.map((command) => `+${command}`),
  ];
}

/** Derived, not stored: any replica can make the user again after Redis restarts, without reading a Secret. */
function passwordOf(settings: RedisSettings, id: LaunchId): string {
  return createHmac('sha256', new URL(settings.url).password).update(redisName(settings, id)).digest('hex');
}
