import { deserialize, serialize } from 'node:v8';
import type { SplashContext } from './types.ts';

type Checkpoints = SplashContext['checkpoints'];

interface LoopCheckpoint {
  /** The number of the loop within the program, and how many of its rounds were done. */
  loop: number;
  rounds: number;
  state: unknown;
}

/** Tells Splash's checkpoints from those that a script saves by itself. */
const MARK = Buffer.from('splash-1');

const programs = new WeakMap<Checkpoints, LoopCheckpoints>();

/**
 * A rank has one checkpoint, which all loops of rounds in its program share. After a loss the program runs from
 * its start, and the loop that saved the checkpoint skips to it. Earlier loops are done again: the program may
 * have read their results, and they give the same ones.
 */
export class LoopCheckpoints {
  readonly #checkpoints: Checkpoints;
  #loop = 0;
  #isInLoop = false;
  #unused: LoopCheckpoint | undefined;

  private constructor(checkpoints: Checkpoints) {
    this.#checkpoints = checkpoints;
  }

  static of(checkpoints: Checkpoints): LoopCheckpoints {
    const program = programs.get(checkpoints) ?? new LoopCheckpoints(checkpoints);
    programs.set(checkpoints, program);
    return program;
  }

  /** Returns where the loop that now begins had got to, if the checkpoint is its own. */
  async enter(): Promise<LoopCheckpoint | undefined> {
    if (this.#isInLoop) {
      throw new Error('Rounds cannot start while others run. Await those, or end their loop.');
    }
    this.#isInLoop = true;
    if (++this.#loop === 1) this.#unused = decode(await this.#checkpoints.restore());
    const checkpoint = this.#unused;
    if (checkpoint?.loop !== this.#loop) return undefined;
    this.#unused = undefined;
    return checkpoint;
  }

  async save(rounds: number, state: () => unknown): Promise<void> {
    if (this.#unused) return;
    const loop = this.#loop;
    await this.#checkpoints.save(() => Buffer.concat([MARK, serialize({ loop, rounds, state: state() })]));
  }

  leave(): void {
    this.#isInLoop = false;
  }
}

function decode(bytes: Uint8Array | undefined): LoopCheckpoint | undefined {
  if (!bytes || !MARK.equals(bytes.subarray(0, MARK.length))) return undefined;
  return deserialize(bytes.subarray(MARK.length)) as LoopCheckpoint;
}
