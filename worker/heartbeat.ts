import type { Redis } from 'ioredis';
import type { Progress } from '../src/api/status.ts';
import {
  HEARTBEAT_INTERVAL_MS,
  heartbeatKey,
  restartsKey,
  type Heartbeat,
} from '../src/api/worker-protocol.ts';
import { ranksIn, type Pod } from './pod.ts';

/** So that a last beat, sent after the operator has cleared the job's keys, does not stay for ever. */
const KEY_LIFETIME_MS = 10 * 60 * 1000;

/** Tells the operator that this worker lives, and how far it is. */
export class Heartbeats {
  /** As the operator last told it. Each beat asks again. */
  restarts = 0;
  readonly #restartsKey: string;
  readonly #redis: Redis;
  readonly #key: string;
  readonly #podName: string;
  readonly #latest: Heartbeat;

  constructor(redis: Redis, pod: Pod) {
    this.#redis = redis;
    this.#key = heartbeatKey(pod.assignment.redis.keyPrefix);
    this.#restartsKey = restartsKey(pod.assignment.redis.keyPrefix);
    this.#podName = pod.name;
    this.#latest = { beat: 0, threads: ranksIn(pod) };
    redis.on('ready', () => this.#beat());
    setInterval(() => this.#beat(), HEARTBEAT_INTERVAL_MS);
  }

  setProgress(progress: Progress): void {
    const isFirst = !this.#latest.progress;
    this.#latest.progress = progress;
    if (isFirst) this.#beat();
  }

  /** Whether any worker of this run has begun its work. False while Redis is away. */
  async isRunUnderWay(): Promise<boolean> {
    const beats = await this.#redis.hgetall(this.#key).catch(() => ({}));
    return Object.values(beats).some((beat) => (JSON.parse(beat) as Heartbeat).progress !== undefined);
  }

  #beat(): void {
    this.#latest.beat++;
    // The connection logs an outage, and the next beat makes up for a lost one.
    this.#redis
      .multi()
      .hset(this.#key, this.#podName, JSON.stringify(this.#latest))
      .pexpire(this.#key, KEY_LIFETIME_MS)
      .get(this.#restartsKey)
      .exec()
      .then((replies) => (this.restarts = Math.max(this.restarts, Number(replies?.at(-1)?.[1]) || 0)))
      .catch(() => {});
  }
}
