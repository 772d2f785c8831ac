/** A rank's half of `Tasks.run`: does the tasks that the main thread hands it. */
import type { MessagePort } from 'node:worker_threads';
import type { TaskRun } from '../../../algorithms/tasks.ts';
import { recordError, reviveError } from '../../../support/errors.ts';
import { hashJson } from '../../../support/hash.ts';
import { StoppedError } from '../../threads/messages.ts';
import type { FromRank, ToRank } from './messages.ts';
import type { ServerHistory } from './server-history.ts';
import type { WriteSteps } from './write-steps.ts';

const MOST_TASKS = 100_000;
/** This much of a run's name is kept, for the logs. */
const SHOWN_NAME_LENGTH = 40;

interface RunPlace {
  history: ServerHistory;
  steps: WriteSteps;
}

export class RankTasks {
  readonly #port: MessagePort;
  readonly #stop = new AbortController();
  readonly #names = new Set<string>();
  readonly #inbox: ToRank[] = [];
  #onMessage: (() => void) | undefined;
  #isRunning = false;

  constructor(port: MessagePort) {
    this.#port = port;
    port.on('message', (message: ToRank) => {
      this.#inbox.push(message);
      this.#onMessage?.();
    });
    port.on('close', () => {
      this.#stop.abort(new StoppedError());
      this.#onMessage?.();
    });
  }

  /** Aborted once the main thread has given up this gang. */
  get stopped(): AbortSignal {
    return this.#stop.signal;
  }

  async run<Result>(run: TaskRun<Result>, { history, steps }: RunPlace): Promise<Result[]> {
    this.#check(run);
    this.#names.add(run.name);
    const { count } = run;
    const key = hashJson([run.name, count]);
    const shown = run.name.replace(/[^a-z\d]+/gi, '-').slice(0, SHOWN_NAME_LENGTH);
    this.#isRunning = true;
    try {
      // Tasks on other ranks must see what this one wrote before them.
      await steps.flush();
      const scope = await history.scopeOfRun(key);
      this.#post({ run: { name: `tasks-${shown}-${hashJson([scope, key]).slice(0, 16)}`, count } });
      const results = await this.#serve(run, steps);
      await steps.inStream(`end of ${run.name}`, () => history.noteRun(key, scope));
      return results;
    } finally {
      this.#isRunning = false;
    }
  }

  #check({ name, count }: TaskRun<unknown>): void {
    if (!Number.isInteger(count) || count < 0 || count > MOST_TASKS) {
      throw new RangeError(`A run has from 0 to ${MOST_TASKS} tasks, not ${count}.`);
    }
    if (this.#isRunning) throw new RangeError('Tasks cannot start while others run. Await those first.');
    if (this.#names.has(name)) {
      throw new RangeError(`Tasks named "${name}" have run before. Choose another name.`);
    }
  }

  async #serve<Result>(run: TaskRun<Result>, steps: WriteSteps): Promise<Result[]> {
    for (;;) {
      const message = await this.#receive();
      if ('results' in message) return message.results as Result[];
      if ('error' in message) throw reviveError(message.error);
      if ('finished' in message) run.onProgress?.(message.finished);
      else await this.#work(run, message.task, steps);
    }
  }

  async #work({ name, work }: TaskRun<unknown>, task: number, steps: WriteSteps): Promise<void> {
    try {
      const result = await steps.inStream(`task ${task} of ${name}`, () => work(task));
      this.#post({ result: JSON.parse(JSON.stringify(result) ?? 'null') });
    } catch (error) {
      this.#post({ error: recordError(error) });
      throw error;
    }
  }

  async #receive(): Promise<ToRank> {
    for (;;) {
      this.stopped.throwIfAborted();
      const message = this.#inbox.shift();
      if (message) return message;
      await new Promise<void>((resolve) => (this.#onMessage = resolve));
    }
  }

  #post(message: FromRank): void {
    this.#port.postMessage(message);
  }
}
