/** One result, loaded into threads that take questions in the order they come. */
import { RankThread } from '../jobs/threads/rank-threads.ts';
import { ChangedFileError } from '../storage/errors.ts';
import { UserError } from '../support/errors.ts';
import type { AnswerMethods, Question, Reply, Served } from './answer-thread.ts';

type Thread = RankThread<AnswerMethods>;

export class LoadedResult {
  readonly served: Served;
  /** Set once a thread has died, as of too little memory. */
  isBroken = false;
  readonly #threads: Thread[];
  readonly #idle: Thread[];
  readonly #waiting: ((thread: Thread) => void)[] = [];

  static async open(uri: string, threadCount: number): Promise<LoadedResult> {
    const threads = Array.from(
      { length: threadCount },
      (): Thread => new RankThread('../serve/answer-thread.js', () => {}),
    );
    try {
      const all = await Promise.all(threads.map((thread) => thread.call('open', uri)));
      if (all.some(({ result }) => result !== all[0]!.result)) throw new ChangedFileError(uri);
      return new LoadedResult(all[0]!, threads);
    } catch (error) {
      await Promise.all(threads.map((thread) => thread.close()));
      throw error;
    }
  }

  private constructor(served: Served, threads: Thread[]) {
    this.served = served;
    this.#threads = threads;
    this.#idle = [...threads];
  }

  /** Undefined if the caller left before the question's turn came. */
  async answer(question: Question, isWanted: () => boolean): Promise<Reply | undefined> {
    const thread = await this.#take();
    try {
      return isWanted() ? await thread.call('answer', question) : undefined;
    } catch (error) {
      if (!(error instanceof UserError)) {
        await thread.call('ping', undefined).catch(() => (this.isBroken = true));
      }
      throw error;
    } finally {
      const next = this.#waiting.shift();
      if (next) next(thread);
      else this.#idle.push(thread);
    }
  }

  /** Queues behind all questions so far. Ending the threads gives back all of the model's memory, native too. */
  async close(): Promise<void> {
    await Promise.all(this.#threads.map(async () => (await this.#take()).close()));
  }

  #take(): Promise<Thread> {
    const thread = this.#idle.pop();
    return thread ? Promise.resolve(thread) : new Promise((resolve) => this.#waiting.push(resolve));
  }
}
