/** Numbers a rank's writes, so that the servers pass over those which a resumed program or a repeated task makes again. */
import type { RankCheckpoints } from '../../../algorithms/algorithm.ts';
import type { Gang } from '../../../gang/gang.ts';

/** A rank's state starts with the step of its last write, as a float64. */
const STEP_BYTES = 8;

export class WriteSteps {
  readonly #gang: Gang;
  /** Waits for all writes so far. */
  readonly flush: () => Promise<void>;
  #last: { stream: string; step: number };

  constructor(gang: Gang, flush: () => Promise<void>) {
    this.#gang = gang;
    this.flush = flush;
    this.#last = { stream: `rank ${gang.rank}`, step: 0 };
  }

  next(): { stream: string; step: number } {
    this.#last = { ...this.#last, step: this.#last.step + 1 };
    return this.#last;
  }

  /** For work that may be skipped, or done elsewhere: its writes do not count among those around it. */
  async inStream<Result>(stream: string, work: () => Result | Promise<Result>): Promise<Result> {
    const outer = this.#last;
    this.#last = { stream, step: 0 };
    try {
      const result = await work();
      await this.flush();
      return result;
    } finally {
      this.#last = outer;
    }
  }

  /** Checkpoints that vouch for all writes before them, and that give the writes after them their old numbers. */
  keptIn(checkpoints: RankCheckpoints): RankCheckpoints {
    return {
      stage: (name, compute) =>
        checkpoints.stage(name, async () => {
          const bytes = await this.inStream(`rank ${this.#gang.rank} in ${name}`, compute);
          await this.#gang.barrier();
          return bytes;
        }),
      save: async (state) => {
        await this.flush();
        const step = Buffer.alloc(STEP_BYTES);
        step.writeDoubleLE(this.#last.step);
        await checkpoints.save(() => Buffer.concat([step, state()]));
      },
      restore: async () => {
        const saved = await checkpoints.restore();
        if (!saved) return undefined;
        this.#last = { ...this.#last, step: Buffer.from(saved.subarray(0, STEP_BYTES)).readDoubleLE() };
        return saved.slice(STEP_BYTES);
      },
    };
  }
}
