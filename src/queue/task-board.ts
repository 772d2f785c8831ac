import { randomUUID } from 'node:crypto';
import { Queue, Worker } from 'bullmq';
import type { Redis } from 'ioredis';

const RENEWALS_PER_LOCK = 4;
const POST_BATCH = 500;

/** A task that this worker has taken. Its lock is renewed until `finish` or `abandon`. */
export interface Claim {
  task: number;
  finish(): Promise<void>;
  /** The task goes to another worker once its lock has lapsed. */
  abandon(): void;
}

/**
 * The BullMQ queue of one stage. Tasks are fetched and rescued by hand, because BullMQ's own loops pause for
 * seconds after a connection error. Every call fails at once while Redis is away.
 */
export class TaskBoard {
  readonly #queue: Queue<{ task: number }>;
  readonly #worker: Worker<{ task: number }>;
  readonly #lockMs: number;

  constructor(redis: Redis, { name, prefix, lockMs }: { name: string; prefix: string; lockMs: number }) {
    // With either check on, an outage at this moment would break the queue for good.
    const shared = { connection: redis, prefix, skipVersionCheck: true, skipWaitingForReady: true };
    this.#lockMs = lockMs;
    this.#queue = new Queue(name, { ...shared, skipMetasUpdate: true });
    this.#worker = new Worker(name, null, {
      ...shared,
      lockDuration: lockMs,
      stalledInterval: Math.ceil(lockMs / RENEWALS_PER_LOCK),
      // Crashes are counted against the job's backoffLimit, not against the task.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    });
    // The same errors reach the callers of the methods below.
    this.#queue.on('error', () => {});
    this.#worker.on('error', () => {});
  }

  /** True when no task waits and no worker holds one. */
  async isEmpty(): Promise<boolean> {
    return (await this.#queue.getJobCountByTypes('wait', 'active')) === 0;
  }

  /** A task that was posted before is left as it is. */
  async post(tasks: number[]): Promise<void> {
    const jobs = tasks.map((task) => ({ name: 'task', data: { task }, opts: { jobId: `task-${task}` } }));
    for (let start = 0; start < jobs.length; start += POST_BATCH) {
      await this.#queue.addBulk(jobs.slice(start, start + POST_BATCH));
    }
  }

  async take(): Promise<Claim | undefined> {
    await this.#worker.getBackend().moveStalledJobsToWait();
    const token = randomUUID();
    const job = await this.#worker.getNextJob(token, { block: false });
    if (!job) return undefined;
    // A lost lock only means that the task may run twice.
    const renew = () => void job.extendLock(token, this.#lockMs).catch(() => {});
    const renewal = setInterval(renew, this.#lockMs / RENEWALS_PER_LOCK).unref();
    return {
      task: job.data.task,
      abandon: () => clearInterval(renewal),
      async finish() {
        clearInterval(renewal);
        await job.moveToCompleted(null, token, false).catch(() => {});
      },
    };
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.#worker.close(true), this.#queue.close()]);
  }
}
