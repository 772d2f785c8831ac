/** The gang, the checkpoints and the tasks as a script sees them. No compiler has checked its arguments or its awaits. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Gang } from '../../gang/gang.ts';
import type { RankCheckpoints } from '../algorithm.ts';
import { LoopCheckpoints } from '../splash/loop-checkpoints.ts';
import type { Tasks } from '../tasks.ts';

/** The name becomes part of a file's name. */
const MAX_STAGE_NAME = 40;

const MISUSES = ['OutOfStepError', 'RangeError'];

/** Keeps track of a script's calls, to tell its own mistakes from failures around it. */
export class ScriptCalls {
  readonly #outages = new Set<unknown>();
  readonly #ownErrors = new Set<unknown>();
  #started = 0;
  #finished = 0;

  /** Whether storage failed. That must stay the error that it is, so that the job is tried again. */
  isOutage(error: unknown): boolean {
    return this.#outages.has(error);
  }

  /** Call this when the script has returned. What it forgot to await would be missing from its result. */
  async checkAllFinished(): Promise<void> {
    const finished = this.#finished;
    await nextTurn();
    if (this.#started > finished) {
      throw new Error(
        'it returned while a call of Splash, the gang or the checkpoints was running. Await that call',
      );
    }
  }

  gang(gang: Gang): Gang {
    return {
      rank: gang.rank,
      size: gang.size,
      barrier: () => this.#counted(gang.barrier()),
      broadcast: (bytes, from = 0) =>
        this.#counted(
          gang.broadcast(from === gang.rank ? requireBytes(bytes, 'broadcast') : undefined, from),
        ),
      allGather: (bytes) => this.#counted(gang.allGather(requireBytes(bytes, 'allGather'))),
      exchange: (parts) =>
        this.#counted(gang.exchange(Array.from(parts, (part) => requireBytes(part, 'exchange')))),
      allReduce: (values, operation = 'sum') => {
        const isReducible = [Float64Array, Float32Array, Int32Array].some((type) => values instanceof type);
        if (!isReducible || !['sum', 'min', 'max'].includes(operation)) {
          throw new TypeError(
            'allReduce takes a Float64Array, Float32Array or Int32Array, then sum, min or max.',
          );
        }
        return this.#counted(gang.allReduce(values, operation));
      },
    };
  }

  checkpoints(checkpoints: RankCheckpoints): RankCheckpoints {
    let hasRestored = false;
    const own: RankCheckpoints = {
      stage: (name, compute) => {
        if (typeof name !== 'string' || name.length > MAX_STAGE_NAME) {
          throw new TypeError(`checkpoints.stage takes a name of up to ${MAX_STAGE_NAME} characters.`);
        }
        const checked = async () => requireBytes(await compute(), 'A checkpoint');
        // The prefix keeps a script's stages apart from the notes of the job itself.
        const stage = () => checkpoints.stage(`script-${name}`, () => checked().catch(this.#blameScript));
        return this.#stored(LoopCheckpoints.of(own).inStage(name, stage));
      },
      restore: () => {
        if (hasRestored) {
          throw new Error(
            'checkpoints.restore was already called. Splash calls it too: beside it, use only stage.',
          );
        }
        hasRestored = true;
        return this.#stored(checkpoints.restore());
      },
      save: (state) => this.#stored(checkpoints.save(() => this.#stateOf(state))),
    };
    return own;
  }

  tasks(tasks: Tasks): Tasks {
    const blameScript = this.#blameScript;
    return {
      share: async (name, ownParts, options) => {
        async function* checkedParts(): AsyncGenerator<Uint8Array> {
          try {
            for await (const part of ownParts()) yield requireBytes(part, 'A part');
          } catch (error) {
            blameScript(error);
          }
        }
        const parts = await this.#stored(tasks.share(name, checkedParts, options));
        return { count: parts.count, read: (part) => this.#stored(parts.read(part)) };
      },
      run: (run) => {
        if (typeof run?.name !== 'string' || typeof run.work !== 'function') {
          throw new TypeError('tasks.run takes { name, count, work }.');
        }
        const work = (task: number) => Promise.resolve(task).then(run.work).catch(blameScript);
        return this.#stored(tasks.run({ ...run, work }));
      },
    };
  }

  #stateOf(state: () => Uint8Array): Uint8Array {
    try {
      return requireBytes(state(), 'A checkpoint');
    } catch (error) {
      return this.#blameScript(error);
    }
  }

  readonly #blameScript = (error: unknown): never => {
    this.#ownErrors.add(error);
    throw error;
  };

  async #stored<Result>(call: Promise<Result>): Promise<Result> {
    try {
      return await this.#counted(call);
    } catch (error) {
      const isOwn = this.#ownErrors.has(error) || MISUSES.includes((error as Error).name);
      if (!isOwn) this.#outages.add(error);
      throw error;
    }
  }

  async #counted<Result>(call: Promise<Result>): Promise<Result> {
    this.#started++;
    try {
      return await call;
    } finally {
      this.#finished++;
    }
  }
}

/** Anything else would be turned into bytes without a word, one for each of its entries. */
function requireBytes(bytes: unknown, taker: string): Uint8Array {
  if (bytes instanceof Uint8Array) return bytes;
  throw new TypeError(`${taker} takes a Uint8Array or a Buffer.`);
}
