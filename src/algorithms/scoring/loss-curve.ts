/** The loss of an algorithm that runs rounds of Splash: measured a few times, and shown as progress and as a chart. */
import type { RowContext } from '../algorithm.ts';
import type { LossPoint } from '../findings.ts';

const MOST_POINTS = 25;

export class LossCurve {
  /** Pairs of a round and the loss after it. Give it to Splash as state, so that it outlives a recovery. */
  readonly state: Float64Array;
  readonly #epochs: number;
  readonly #rounds: number;
  readonly #spacing: number;

  constructor(epochs: number, rounds = epochs) {
    this.#epochs = epochs;
    this.#rounds = rounds;
    this.#spacing = Math.ceil(rounds / MOST_POINTS);
    this.state = new Float64Array(2 * (MOST_POINTS + 1)).fill(Number.NaN);
  }

  /** Calls `measure` only if the curve has a point after this many rounds. */
  note(roundsDone: number, measure: () => number): void {
    if (roundsDone % this.#spacing !== 0 && roundsDone !== this.#rounds) return;
    this.state.set([roundsDone, measure()], 2 * Math.ceil(roundsDone / this.#spacing));
  }

  /** The same context, whose progress carries the latest loss and the rows worked through. */
  paced<Context extends Pick<RowContext<unknown>, 'rows' | 'progress'>>(context: Context): Context {
    const progress = (stage: string, share: number) => {
      const loss = this.state.findLast((value, place) => place % 2 === 1 && !Number.isNaN(value));
      context.progress(stage, share, { loss, rows: share * this.#epochs * context.rows.total });
    };
    return { ...context, progress };
  }

  /** By epoch. */
  points(): LossPoint[] {
    const points: LossPoint[] = [];
    for (let place = 0; place < this.state.length; place += 2) {
      const [round, loss] = [this.state[place]!, this.state[place + 1]!];
      if (!Number.isNaN(loss)) points.push([(round * this.#epochs) / this.#rounds, loss]);
    }
    return points;
  }
}
