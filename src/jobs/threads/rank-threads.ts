/** The threads that compute, as the main thread sees them. */
import { join } from 'node:path';
import { Worker, type Transferable } from 'node:worker_threads';
import { reviveError } from '../../support/errors.ts';
import { packageFolder } from '../../support/package-folder.ts';
import type { ThreadCall, ThreadEvent, ThreadMessage } from './messages.ts';

type Methods = Record<string, (argument: never) => unknown>;

/** Takes one call at a time, in the order they were made. */
export class RankThread<Served extends Methods> {
  readonly #worker: Worker;
  #stopFlag = newFlag();
  #pending: { resolve: (result: unknown) => void; reject: (error: Error) => void } | undefined;
  #lastCall: Promise<unknown> = Promise.resolve();
  #death: Error | undefined;

  /** `entry` is a file below src/jobs that calls `serveCalls`. */
  constructor(entry: string, onEvent: (event: ThreadEvent) => void) {
    // A thread inherits Node's flags, and with this one, which a program given by -e has, it could open no file.
    const execArgv = process.execArgv.some((flag) => flag.startsWith('--input-type')) ? [] : undefined;
    this.#worker = new Worker(join(packageFolder, 'dist/src/jobs', entry), { execArgv });
    this.#worker.on('message', (message: ThreadMessage) => {
      if ('event' in message) onEvent(message.event);
      else if ('error' in message) this.#pending?.reject(reviveError(message.error));
      else this.#pending?.resolve(message.result);
    });
    this.#worker.on('error', (error) => this.#die(error));
    this.#worker.on('exit', (code) =>
      this.#die(new Error(`A rank's thread ended early, with code ${code}.`)),
    );
  }

  call<Name extends keyof Served & string>(
    method: Name,
    argument: Parameters<Served[Name]>[0],
    transfer: Transferable[] = [],
  ): Promise<Awaited<ReturnType<Served[Name]>>> {
    const call: ThreadCall = { method, argument, stopFlag: this.#stopFlag };
    const answer = this.#lastCall.then(() => this.#send(call, transfer));
    this.#lastCall = answer.catch(() => undefined);
    return answer as Promise<Awaited<ReturnType<Served[Name]>>>;
  }

  /** Makes the calls so far reject at their next report of progress. Later calls are not affected. */
  interrupt(): void {
    Atomics.store(this.#stopFlag, 0, 1);
    this.#stopFlag = newFlag();
  }

  /** Waits for the call under way: ending a thread inside a DuckDB query would abort the process. */
  async close(): Promise<void> {
    this.interrupt();
    await this.#lastCall;
    await this.#worker.terminate();
  }

  #send(call: ThreadCall, transfer: Transferable[]): Promise<unknown> {
    if (this.#death) return Promise.reject(this.#death);
    return new Promise((resolve, reject) => {
      this.#pending = { resolve, reject };
      this.#worker.postMessage(call, transfer);
    });
  }

  #die(cause: Error): void {
    this.#death ??= cause;
    this.#pending?.reject(this.#death);
  }
}

function newFlag(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
}

/** True for the error of an interrupted call, which is an effect of some other failure. */
export function isInterruption(error: unknown): boolean {
  return error instanceof Error && error.name === 'StoppedError';
}

export async function withThreads<Served extends Methods, Result>(
  layout: { entry: string; count: number; onEvent: (event: ThreadEvent) => void },
  use: (threads: RankThread<Served>[]) => Promise<Result>,
): Promise<Result> {
  const threads = Array.from(
    { length: layout.count },
    () => new RankThread<Served>(layout.entry, layout.onEvent),
  );
  try {
    return await use(threads);
  } finally {
    await Promise.all(threads.map((thread) => thread.close()));
  }
}
