import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf, UserError } from '../../support/errors.ts';
import { packageFolder } from '../../support/package-folder.ts';
import { align, type Row } from '../state/rows.ts';
import type { ValueType } from '../types.ts';
import type { Cells } from '../values.ts';
import type { UserFunction } from '../wire/messages.ts';

const THREAD = join(packageFolder, 'dist/src/ps/server/function-thread.js');
const HEAP_MEGABYTES = 256;
const REMEMBERED_FAILURES = 64;

export interface FunctionTask {
  function: UserFunction;
  params: Uint8Array;
  type: ValueType;
  hasDimension: boolean;
  firstColumn: number;
  keys: BigInt64Array | undefined;
  values: Cells[];
}

export interface FunctionAnswer {
  values?: Cells[];
  /** What a get function returned, serialized. */
  answer?: Uint8Array;
  problem?: string;
}

/** Runs one function at a time, on copies of the rows, so that one that fails has changed nothing. */
export class FunctionRunner {
  #thread: Worker | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  /** By call. The other blocks of a call that ran out of time fail without waiting too. */
  readonly #failures = new Map<string, string>();

  /** The rows must not change until this settles. */
  run(
    userFunction: UserFunction,
    rows: Row[],
    params: Uint8Array,
  ): Promise<FunctionAnswer & { keys?: BigInt64Array }> {
    const result = this.#queue.then(async () => {
      const { layout, extent } = rows[0]!.block;
      const aligned = align(rows);
      const keys = aligned.keys && new BigInt64Array(aligned.keys.slice().buffer);
      const answer = await this.#run({
        function: userFunction,
        params,
        type: layout.type,
        hasDimension: layout.columns !== undefined,
        firstColumn: extent.firstColumn,
        keys,
        values: aligned.values.map((cells) => cells.slice()),
      });
      if (answer.problem !== undefined) throw new UserError(answer.problem);
      return { ...answer, keys };
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  async close(): Promise<void> {
    const thread = this.#thread;
    this.#thread = undefined;
    await thread?.terminate();
  }

  async #run(task: FunctionTask): Promise<FunctionAnswer> {
    const { call, moduleName, timeoutSeconds } = task.function;
    if (this.#failures.has(call)) return { problem: this.#failures.get(call) };
    const thread = this.#thread ?? (await this.#start());
    try {
      thread.postMessage(
        task,
        task.values.map(({ buffer }) => buffer),
      );
      return await nextMessage(thread, timeoutSeconds);
    } catch (error) {
      void this.close();
      const problem = `${moduleName}: ${messageOf(error)}. Correct the function.`;
      if (this.#failures.size >= REMEMBERED_FAILURES) this.#failures.clear();
      this.#failures.set(call, problem);
      return { problem };
    }
  }

  async #start(): Promise<Worker> {
    const thread = new Worker(THREAD, {
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MEGABYTES },
    });
    // Something that a function left behind may end the thread between calls.
    const forget = (): void => {
      if (this.#thread === thread) this.#thread = undefined;
    };
    this.#thread = thread.on('error', forget).on('exit', forget);
    await nextMessage(thread);
    return thread;
  }
}

function nextMessage(thread: Worker, timeoutSeconds?: number): Promise<FunctionAnswer> {
  let stopWaiting: () => void;
  return new Promise<FunctionAnswer>((resolve, reject) => {
    const onExit = () => reject(new Error('it ended its thread'));
    const onTimeout = () => reject(new Error(`it did not return within timeoutSeconds (${timeoutSeconds})`));
    const timer = timeoutSeconds === undefined ? undefined : setTimeout(onTimeout, timeoutSeconds * 1000);
    thread.on('message', resolve).on('error', reject).on('exit', onExit);
    stopWaiting = () => {
      clearTimeout(timer);
      thread.off('message', resolve).off('error', reject).off('exit', onExit);
    };
  }).finally(() => stopWaiting());
}
