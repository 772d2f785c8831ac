/** A rank's half of `Tasks.run`: does the tasks that the main thread hands it. */
import type { MessagePort } from 'node:worker_threads';
import type { TaskRun } from '../../../algorithms/tasks.ts';
import { recordError, reviveError } from '../../../support/errors.ts';
import { hashJson } from '../../../support/hash.ts';
import type { FromRank, ToRank } from './messages.ts';

const MOST_TASKS = 100_000;
/** This much of a run's name is kept, for the logs. */
const SHOWN_NAME_LENGTH = 40;

export interface TaskPlace {
  port: MessagePort;
  /** Results that were saved under another scope are not used. */
  scope: string;
  /** Runs `work` with its writes to the parameter server numbered under a name. */
  writingAs: <Result>(name: string, work: () => Result | Promise<Result>) => Promise<Result>;
}

export class RankTasks {
  readonly #place: TaskPlace;
  readonly #names = new Set<string>();
  readonly #inbox: ToRank[] = [];
  #onMessage: (() => void) | undefined;
  #isRunning = false;

  constructor(place: TaskPlace) {
    this.#place = place;
    place.port.on('message', (message: ToRank) => {
      this.#inbox.push(message);
      this.#onMessage?.();
    });
  }

  async run<Result>(run: TaskRun<Result>): Promise<Result[]> {
    this.#check(run);
    this.#names.add(run.name);
    const shown = run.name.replace(/[^a-z\d]+/gi, '-').slice(0, SHOWN_NAME_LENGTH);
    const name = `tasks-${shown}-${hashJson([this.#place.scope, run.name, run.count]).slice(0, 16)}`;
    this.#isRunning = true;
    try {
      this.#post({ run: { name, count: run.count } });
      return await this.#serve(run);
    } finally {
      this.#isRunning = false;
    }
  }

  #check({ name, count, work }: TaskRun<unknown>): void {
    if (typeof name !== 'string' || typeof work !== 'function') {
      throw new TypeError('tasks.run takes { name, count, work }.');
    }
    if (!Number.isInteger(count) || count < 0 || count > MOST_TASKS) {
      throw new RangeError(`A run has from 0 to ${MOST_TASKS} tasks, not ${count}.`);
    }
    if (this.#isRunning) throw new Error('Tasks cannot start while others run. Await those first.');
    if (this.#names.has(name)) throw new Error(`Tasks named "${name}" have run before. Choose another name.`);
  }

  async #serve<Result>(run: TaskRun<Result>): Promise<Result[]> {
    for (;;) {
      const message = await this.#receive();
      if ('results' in message) return message.results as Result[];
      if ('error' in message) throw reviveError(message.error);
      if ('finished' in message) run.onProgress?.(message.finished);
      else await this.#work(run, message.task);
    }
  }

  async #work({ name, work }: TaskRun<unknown>, task: number): Promise<void> {
    try {
      const result = await this.#place.writingAs(`task ${task} of ${name}`, () => work(task));
      this.#post({ result: JSON.parse(JSON.stringify(result) ?? 'null') });
    } catch (error) {
      this.#post({ error: recordError(error) });
      throw error;
    }
  }

  async #receive(): Promise<ToRank> {
    while (this.#inbox.length === 0) await new Promise<void>((resolve) => (this.#onMessage = resolve));
    return this.#inbox.shift()!;
  }

  #post(message: FromRank): void {
    this.#place.port.postMessage(message);
  }
}
