import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { pytorchOf } from '../src/api/jobs.ts';
import type { Rendezvous } from '../src/gang/rendezvous.ts';
import { localGang, type GangSession } from '../src/gang/session.ts';
import type { RedisQueue } from '../src/queue/redis-queue.ts';
import type { TaskQueue, TaskStage } from '../src/queue/task-queue.ts';
import type { Logger } from '../src/support/log.ts';
import type { Pod } from './pod.ts';

/** How long a finished worker stays so that its last bytes reach the others. */
const FAREWELL_MS = 2000;

/** The ways to work with the job's other pods. Each loads its libraries only if the job uses it. */
export class Peers implements TaskQueue {
  readonly #pod: Pod;
  readonly #redis: Redis;
  readonly #log: Logger;
  readonly #onRedisError: (error: unknown) => void;
  #rendezvous: Rendezvous | undefined;
  #session: GangSession | undefined;
  #queue: RedisQueue | undefined;
  #isFormingGang = false;

  constructor(pod: Pod, services: { redis: Redis; log: Logger; onRedisError: (error: unknown) => void }) {
    this.#pod = pod;
    this.#redis = services.redis;
    this.#log = services.log;
    this.#onRedisError = services.onRedisError;
  }

  get areAwaited(): boolean {
    return this.#isFormingGang || [this.#session, this.#queue].some((work) => work?.isWaitingForPeers());
  }

  async formGang(signal: AbortSignal): Promise<GangSession> {
    const { workers } = this.#pod.assignment.job.spec;
    if (workers === 1) return localGang(this.#pod.threads);
    this.#log.info({ workers }, 'Waiting for the other workers');
    this.#isFormingGang = true;
    try {
      this.#rendezvous ??= await this.#openRendezvous();
      this.#session = await this.#rendezvous.formGang(signal);
    } finally {
      this.#isFormingGang = false;
    }
    this.#log.info({ ranks: this.#session.size, firstRank: this.#session.firstRank }, 'Joined the gang');
    return this.#session;
  }

  async canGangFormAgain(): Promise<boolean> {
    return (await this.#rendezvous?.canFormAgain()) ?? false;
  }

  async run<Result>(stage: TaskStage<Result>): Promise<Result[]> {
    if (stage.taskCount === 0) return [];
    const { RedisQueue } = await import('../src/queue/redis-queue.ts');
    const { keyPrefix } = this.#pod.assignment.redis;
    this.#queue ??= new RedisQueue({ redis: this.#redis, keyPrefix, onRedisError: this.#onRedisError });
    return this.#queue.run({
      ...stage,
      work: (task) => {
        this.#log.info({ stage: stage.name, task }, 'Took a task');
        return stage.work(task);
      },
    });
  }

  async leave(): Promise<void> {
    await Promise.race([this.#rendezvous?.close(), sleep(FAREWELL_MS)]);
  }

  async #openRendezvous(): Promise<Rendezvous> {
    const { Rendezvous } = await import('../src/gang/rendezvous.ts');
    const { assignment, index, threads, gangAddress } = this.#pod;
    return new Rendezvous({
      redis: this.#redis,
      keyPrefix: assignment.redis.keyPrefix,
      index,
      workers: assignment.job.spec.workers,
      // A pytorch job's ranks have a gang of their own. This one is of their supervisors.
      threads: pytorchOf(assignment.job) ? 1 : threads,
      address: gangAddress,
      linkSettings: { secret: assignment.gangSecret },
      timeoutSeconds: assignment.job.spec.startupDeadlineSeconds,
    });
  }
}
