/** Watches Redis for the operator: its health, the workers' heartbeats, and what ended launches left behind. */
import { setTimeout as sleep } from 'node:timers/promises';
import { HEARTBEAT_INTERVAL_MS } from '../../src/api/worker-protocol.ts';
import { messageOf } from '../../src/support/errors.ts';
import type { Logger } from '../../src/support/log.ts';
import type { Pulse } from '../decide/observation.ts';
import type { Pod } from '../objects.ts';
import type { LaunchId } from './access.ts';
import type { JobRedis } from './job-redis.ts';
import { Pulses } from './pulses.ts';

const SWEEP_INTERVAL_MS = 60_000;

export interface LiveWorker {
  pod: Pod;
  id: LaunchId;
  isWorking: boolean;
  /** Of its job. */
  restarts?: number;
}

export interface MonitorOptions {
  heartbeatTimeoutMs: number;
  /** The pods that have not ended. */
  liveWorkers(): LiveWorker[];
  /** Whether a launch may still need its user and its keys. */
  isInUse(id: LaunchId): boolean;
  whenLeading(): Promise<void>;
  onPulseChange(pod: Pod): void;
  onHealthChange(): void;
  log: Logger;
}

export class RedisMonitor {
  /** Why jobs cannot use Redis, if they cannot. */
  problem: string | undefined;
  readonly #redis: JobRedis;
  readonly #options: MonitorOptions;
  readonly #pulses: Pulses;
  #connections = 0;
  #sweepAt = 0;
  #isSweeping = false;

  constructor(redis: JobRedis, options: MonitorOptions) {
    this.#redis = redis;
    this.#options = options;
    this.#pulses = new Pulses(options.heartbeatTimeoutMs);
  }

  /** Resolves after the first look. Looking goes on until `signal` aborts. */
  async start(signal: AbortSignal): Promise<void> {
    await this.#redis.connect();
    await this.#look();
    void (async () => {
      while (await sleep(HEARTBEAT_INTERVAL_MS, true, { signal }).catch(() => false)) await this.#look();
    })();
  }

  pulseOf(pod: Pod): Pulse | undefined {
    return this.#pulses.of(pod.metadata.uid);
  }

  /** Clean-up needs no finalizer: whatever is missed now is found by a later sweep. */
  sweepSoon(): void {
    this.#sweepAt = 0;
  }

  async #look(): Promise<void> {
    const { log } = this.#options;
    const hadProblem = this.problem !== undefined;
    try {
      await this.#redis.check();
      await this.#readHeartbeats();
      this.problem = undefined;
      if (!this.#isSweeping && performance.now() >= this.#sweepAt) void this.#sweep();
    } catch (error) {
      this.problem = messageOf(error);
      this.#pulses.forget();
    }
    if (hadProblem === (this.problem !== undefined)) return;
    if (this.problem) log.warn({ problem: this.problem }, 'Redis is unavailable');
    else log.info('Redis is back');
    this.#options.onHealthChange();
  }

  async #readHeartbeats(): Promise<void> {
    if (this.#connections !== this.#redis.connections) this.#pulses.forget();
    this.#connections = this.#redis.connections;
    const live = this.#options.liveWorkers();
    await this.#redis.grantMissing(live.map(({ id }) => id).filter((id) => this.#options.isInUse(id)));
    const working = live.filter(({ isWorking }) => isWorking);
    // Told anew at each look, since Redis may forget. A failure to write must not pass for an outage.
    for (const { id, restarts } of working) {
      if (restarts && this.#options.isInUse(id)) this.#redis.tellRestarts(id, restarts).catch(() => {});
    }
    const readings = await Promise.all(
      working.map(
        async ({ pod: { metadata }, id }) =>
          [metadata.uid, await this.#redis.heartbeatOf(id, metadata.name)] as const,
      ),
    );
    const changed = this.#pulses.update(new Map(readings), performance.now());
    for (const { pod } of working) if (changed.has(pod.metadata.uid)) this.#options.onPulseChange(pod);
  }

  async #sweep(): Promise<void> {
    this.#isSweeping = true;
    this.#sweepAt = performance.now() + SWEEP_INTERVAL_MS;
    const isUnused = ({ id }: { id: LaunchId }): boolean => !this.#options.isInUse(id);
    try {
      for await (const batch of this.#redis.holdings()) {
        if (!batch.some(isUnused)) continue;
        await this.#options.whenLeading();
        await this.#redis.remove(batch.filter(isUnused));
      }
    } catch (error) {
      this.#options.log.warn({ problem: messageOf(error) }, 'could not clean up Redis');
      this.sweepSoon();
    } finally {
      this.#isSweeping = false;
    }
  }
}
