import type { Redis } from 'ioredis';
import { UserError } from '../support/errors.ts';
import { WakeUp } from '../support/wake-up.ts';
import { ResultLog } from './result-log.ts';
import { TaskBoard, type Claim } from './task-board.ts';
import type { TaskQueue, TaskStage } from './task-queue.ts';

/** About how long a dead worker's tasks lie idle. Tasks run in other threads, so renewals are punctual. */
const DEFAULT_LOCK_MS = 4000;
const POLL_INTERVAL_MS = 100;

export interface RedisQueueOptions {
  /** Its commands must fail, not wait, while Redis is away. */
  redis: Redis;
  keyPrefix: string;
  lockMs?: number;
  /** Told of each failed exchange with Redis. The queue keeps trying. */
  onRedisError?: (error: unknown) => void;
}

/** The queue that the pods of a job share. Redis may restart empty at any time: the workers fill it again. */
export class RedisQueue implements TaskQueue {
  readonly #options: RedisQueueOptions;
  #stage: { isWaitingForPeers: boolean } | undefined;

  constructor(options: RedisQueueOptions) {
    this.#options = options;
  }

  /** True while other workers hold every task that is left. */
  isWaitingForPeers(): boolean {
    return this.#stage?.isWaitingForPeers ?? false;
  }

  async run<Result>(stage: TaskStage<Result>): Promise<Result[]> {
    if (stage.taskCount === 0) return [];
    const run = new StageRun(stage, this.#options);
    this.#stage = run;
    try {
      return await run.results();
    } finally {
      this.#stage = undefined;
      await run.close();
    }
  }
}

/** One worker's part in one stage. */
class StageRun<Result> {
  isWaitingForPeers = false;
  readonly #stage: TaskStage<Result>;
  readonly #onRedisError: RedisQueueOptions['onRedisError'];
  readonly #board: TaskBoard;
  readonly #log: ResultLog<Result>;
  readonly #wakeUp = new WakeUp();
  readonly #running = new Map<number, Promise<void>>();
  readonly #claims = new Set<Claim>();
  readonly #failures: unknown[] = [];

  constructor(stage: TaskStage<Result>, options: RedisQueueOptions) {
    const { redis, keyPrefix, lockMs = DEFAULT_LOCK_MS } = options;
    this.#stage = stage;
    this.#onRedisError = options.onRedisError;
    this.#board = new TaskBoard(redis, { name: stage.name, prefix: `${keyPrefix}tasks`, lockMs });
    this.#log = new ResultLog(redis, `${keyPrefix}results:${stage.name}:`);
  }

  async results(): Promise<Result[]> {
    const { taskCount, onProgress } = this.#stage;
    const { results } = this.#log;
    let reported = 0;
    for (;;) {
      this.#stage.signal?.throwIfAborted();
      // Taken before the exchange, so that the last result goes out to the others before this worker leaves.
      const hadAll = results.size === taskCount;
      await this.#exchangeWithRedis();
      if (results.size > reported) {
        reported = results.size;
        onProgress?.(reported);
      }
      await this.#throwAnyFailure();
      if (hadAll) return Array.from({ length: taskCount }, (_, task) => results.get(task) as Result);
      if (results.size < taskCount) await this.#wakeUp.sleep(POLL_INTERVAL_MS);
    }
  }

  /** Tasks under way end first, so that the caller can safely stop their threads. */
  async close(): Promise<void> {
    await Promise.all(this.#running.values());
    for (const claim of this.#claims) claim.abandon();
    await this.#board.close();
  }

  async #throwAnyFailure(): Promise<void> {
    if (this.#log.refusal) throw new UserError(this.#log.refusal);
    if (this.#failures.length === 0) return;
    const [failure] = this.#failures;
    // If Redis is away, another worker takes the task and is refused in the same way.
    if (failure instanceof UserError) await this.#log.refuse(failure.message).catch(() => {});
    throw failure;
  }

  async #exchangeWithRedis(): Promise<void> {
    try {
      // A task leaves the board only after its result is in the log, so none is ever in neither.
      const finished = [...this.#claims].filter((claim) => this.#log.results.has(claim.task));
      await this.#log.sync();
      for (const claim of finished) this.#claims.delete(claim);
      await Promise.all(finished.map((claim) => claim.finish()));
      await this.#takeTasks();
      this.isWaitingForPeers = this.#running.size === 0;
    } catch (error) {
      this.isWaitingForPeers = false;
      this.#onRedisError?.(error);
    }
  }

  async #takeTasks(): Promise<void> {
    while (this.#wantsTask()) {
      const claim = await this.#board.take();
      if (!claim) return this.#fillEmptyBoard();
      this.#claims.add(claim);
      const { task } = claim;
      if (this.#log.results.has(task)) this.#wakeUp.wake();
      else if (!this.#running.has(task)) this.#running.set(task, this.#work(task));
    }
  }

  #wantsTask(): boolean {
    const { concurrency, taskCount } = this.#stage;
    const hasFailed = this.#failures.length > 0 || this.#log.refusal !== undefined;
    return !hasFailed && this.#running.size < concurrency && this.#log.results.size < taskCount;
  }

  /** The board is empty with results missing when a stage begins, and after Redis has lost it. */
  async #fillEmptyBoard(): Promise<void> {
    if (!(await this.#board.isEmpty())) return;
    const tasks = Array.from({ length: this.#stage.taskCount }, (_, task) => task);
    await this.#board.post(tasks.filter((task) => !this.#log.results.has(task)));
    if (!(await this.#board.isEmpty())) this.#wakeUp.wake();
  }

  async #work(task: number): Promise<void> {
    try {
      // The first await lets the caller record the task as running, even if `work` throws at once.
      this.#log.add(task, await Promise.resolve(task).then(this.#stage.work));
    } catch (error) {
      this.#failures.push(error);
    }
    this.#running.delete(task);
    this.#wakeUp.wake();
  }
}
