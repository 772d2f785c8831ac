import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';

// KEYS for both scripts: the log's id, the set of finished tasks, the list of entries, the refusal.

// ARGV: pairs of a task and its entry.
const APPEND_SCRIPT = `
for i = 1, #ARGV, 2 do
  if redis.call('SADD', KEYS[2], ARGV[i]) == 1 then redis.call('RPUSH', KEYS[3], ARGV[i + 1]) end
end`;

// ARGV: an id for a log that has none, the id that the reader knows, how many entries it has read.
const READ_SCRIPT = `
redis.call('SET', KEYS[1], ARGV[1], 'NX')
local id = redis.call('GET', KEYS[1])
local first = id == ARGV[2] and ARGV[3] or 0
return { id, redis.call('GET', KEYS[4]) or '', redis.call('LRANGE', KEYS[3], first, -1) }`;

const APPEND_BATCH = 500;

/**
 * The results of a stage. Every worker keeps a copy of the list in Redis, and writes its copy back when it finds
 * that Redis has lost the list, so finished tasks do not run again.
 */
export class ResultLog<Result> {
  readonly results = new Map<number, Result>();
  /** The message of a UserError that a task threw, on any worker. */
  refusal: string | undefined;
  readonly #redis: Redis;
  readonly #keys: [id: string, finished: string, entries: string, refusal: string];
  readonly #unsent = new Set<number>();
  #id = '';
  #entriesRead = 0;

  constructor(redis: Redis, keyPrefix: string) {
    this.#redis = redis;
    this.#keys = [`${keyPrefix}id`, `${keyPrefix}finished`, `${keyPrefix}entries`, `${keyPrefix}refusal`];
  }

  /** The other workers learn of it at the next `sync`. */
  add(task: number, result: Result): void {
    this.results.set(task, result);
    this.#unsent.add(task);
  }

  async refuse(message: string): Promise<void> {
    await this.#redis.set(this.#keys[3], message);
  }

  async sync(): Promise<void> {
    await this.#read();
    while (this.#unsent.size > 0) {
      const tasks = [...this.#unsent].slice(0, APPEND_BATCH);
      const pairs = tasks.flatMap((task) => [task, JSON.stringify({ task, result: this.results.get(task) })]);
      await this.#run(APPEND_SCRIPT, pairs);
      for (const task of tasks) this.#unsent.delete(task);
    }
  }

  async #read(): Promise<void> {
    const reply = await this.#run(READ_SCRIPT, [randomUUID(), this.#id, this.#entriesRead]);
    const [id, refusal, entries] = reply as [string, string, string[]];
    if (id !== this.#id) {
      this.#id = id;
      this.#entriesRead = 0;
      for (const task of this.results.keys()) this.#unsent.add(task);
    }
    this.#entriesRead += entries.length;
    for (const entry of entries) {
      const { task, result } = JSON.parse(entry) as { task: number; result: Result };
      this.results.set(task, result);
      this.#unsent.delete(task);
    }
    if (refusal) this.refusal = refusal;
  }

  #run(script: string, values: (string | number)[]): Promise<unknown> {
    return this.#redis.eval(script, this.#keys.length, ...this.#keys, ...values);
  }
}
