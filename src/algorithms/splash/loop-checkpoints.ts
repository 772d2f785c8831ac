import { deserialize, serialize } from 'node:v8';
import type { SplashContext } from './types.ts';

type Checkpoints = SplashContext['checkpoints'];

interface LoopCheckpoint {
  /** Names the loop within the program: the stages around it, then its number within the innermost. */
  loop: string;
  /** How many of its rounds were done. */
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
  #section = { path: '', loops: 0 };
  /** The loop that is running. */
  #loop: string | undefined;
  #hasRestored = false;
  readonly #finishedPaths: string[] = [];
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
    if (this.#loop !== undefined) {
      throw new Error('Rounds cannot start while others run. Await those, or end their loop.');
    }
    this.#loop = `${this.#section.path}${++this.#section.loops}`;
    if (!this.#hasRestored) {
      this.#hasRestored = true;
      this.#unused = decode(await this.#checkpoints.restore());
    }
    if (this.#finishedPaths.some((path) => this.#unused?.loop.startsWith(path))) this.#unused = undefined;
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
    this.#loop = undefined;
  }

  /** A recovery skips a finished stage, so the loops in it must not count among those around it. */
  async inStage<Result>(name: string, stage: () => Promise<Result>): Promise<Result> {
    const outer = this.#section;
    const path = `${outer.path}${JSON.stringify(name)}/`;
    this.#section = { path, loops: 0 };
    try {
      return await stage();
    } finally {
      this.#section = outer;
      this.#finishedPaths.push(path);
    }
  }
}

function decode(bytes: Uint8Array | undefined): LoopCheckpoint | undefined {
  if (!bytes || !MARK.equals(bytes.subarray(0, MARK.length))) return undefined;
  return deserialize(bytes.subarray(MARK.length)) as LoopCheckpoint;
}
