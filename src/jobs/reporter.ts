import type { Pace } from '../algorithms/algorithm.ts';
import type { Progress } from '../api/status.ts';
import type { JobEnvironment } from './environment.ts';
import { RecentRate } from './recent-rate.ts';
import { Journal } from './report/journal.ts';
import type { ThreadEvent } from './threads/messages.ts';

const ROW_RATE_WINDOW_MS = 5000;
const TIME_LEFT_WINDOW_MS = 20_000;

/** Merges what several ranks say into one account of the job. */
export class Reporter {
  readonly journal: Journal;
  readonly #environment: JobEnvironment;
  readonly #said = new Set<string>();
  readonly #shareRate = new RecentRate(TIME_LEFT_WINDOW_MS);
  #rowRate = new RecentRate(ROW_RATE_WINDOW_MS);
  #stage = 'reading';
  #share = 0;
  #loss: number | undefined;
  /** By this worker's threads. */
  #rowsRead = 0;
  #onRowsRead: ((rows: number) => void) | undefined;

  /** `startTime` is in milliseconds since 1970. */
  constructor(environment: JobEnvironment, startTime: number) {
    this.#environment = environment;
    this.journal = new Journal(startTime);
  }

  /** Progress never goes back: a rank that lags, or repeats a stage, only shows that the job is alive. */
  progress(stage: string, share: number, { loss, rows }: Pace = {}): void {
    const time = performance.now();
    if (Number.isFinite(loss)) this.#loss = Number(loss!.toPrecision(4));
    if (share >= this.#share) {
      if (stage !== this.#stage) this.#rowRate = new RecentRate(ROW_RATE_WINDOW_MS);
      [this.#stage, this.#share] = [stage, share];
      this.#shareRate.note(share, time);
      if (Number.isFinite(rows)) this.#rowRate.note(rows!, time);
    }
    this.journal.enter(this.#stage);
    this.#environment.onProgress(this.#current());
  }

  /** Keeps the time spent waiting for other workers apart from that of the stages. */
  async whileWaiting<Result>(waiting: Promise<Result>): Promise<Result> {
    if (this.#environment.workers > 1) this.journal.enter('waiting for workers');
    const result = await waiting;
    this.journal.enter(this.#stage);
    return result;
  }

  /** From now on, tells how many rows this worker has read since. It replaces any earlier listener. */
  watchRows(listener: (rows: number) => void): void {
    const before = this.#rowsRead;
    this.#onRowsRead = (rows) => listener(rows - before);
  }

  readonly warn = (message: string): void => this.onEvent({ type: 'warn', message });

  readonly onEvent = (event: ThreadEvent): void => {
    if (event.type === 'progress') {
      this.progress(event.stage, event.share, event.pace);
      if (event.pace?.rows === undefined) this.#countRows(event.rowsRead);
    } else if (event.type === 'resumed') {
      this.journal.isResumed = true;
    } else if (!this.#said.has(event.message)) {
      this.#said.add(event.message);
      if (event.type === 'warn') this.journal.warn(event.message);
      this.#environment[event.type](event.message);
    }
  };

  /** The other workers are taken to read as fast as this one. */
  #countRows(rowsRead: number): void {
    if (rowsRead === 0) return;
    this.#rowsRead += rowsRead;
    this.#rowRate.note(this.#rowsRead * this.#environment.workers, performance.now());
    this.#onRowsRead?.(this.#rowsRead);
  }

  #current(): Progress {
    const share = Math.min(this.#share, 1);
    const [rowsPerSecond, sharePerSecond] = [this.#rowRate.perSecond, this.#shareRate.perSecond];
    return {
      stage: this.#stage,
      percent: Math.floor(share * 100),
      ...(this.#loss !== undefined && { loss: this.#loss }),
      ...(rowsPerSecond && { rowsPerSecond: Number(rowsPerSecond.toPrecision(3)) }),
      ...(sharePerSecond && { secondsLeft: Math.min(Math.ceil((1 - share) / sharePerSecond), 2 ** 31 - 1) }),
    };
  }
}
