/** What one worker remembers of its run, for the report. */

/** A script may name any number of stages. Later ones are put together. */
const MOST_STAGES = 16;
const MOST_WARNINGS = 20;
const LONGEST_WARNING = 1000;

/** The `history` entry of a manifest's details. */
export interface History {
  /** In the order they began, by the clock of the worker that committed. */
  stages: { name: string; seconds: number }[];
  /** How many workers had to be replaced. */
  restarts: number;
  /** Whether any work was taken over from checkpoints or finished parts. */
  isResumed: boolean;
  warnings: string[];
  workers: number;
  completionTime: string;
}

export class Journal {
  isResumed = false;
  readonly warnings: string[] = [];
  readonly #milliseconds = new Map<string, number>();
  readonly #startTime: number;
  #stage = 'starting';
  #since: number;

  /** Times are in milliseconds since 1970. */
  constructor(startTime: number) {
    this.#startTime = startTime;
    this.#since = startTime;
  }

  enter(stage: string): void {
    const time = Date.now();
    this.#milliseconds.set(this.#stage, (this.#milliseconds.get(this.#stage) ?? 0) + time - this.#since);
    const hasRoom = this.#milliseconds.has(stage) || this.#milliseconds.size < MOST_STAGES;
    [this.#stage, this.#since] = [hasRoom ? stage : 'other stages', time];
  }

  /** For a replacement, which knows only when the first worker in its place began. Call it before any stage. */
  beganEarlier(firstStartTime: number): void {
    this.#milliseconds.set('before this worker was replaced', this.#startTime - firstStartTime);
  }

  warn(message: string): void {
    if (this.warnings.length < MOST_WARNINGS) this.warnings.push(message.slice(0, LONGEST_WARNING));
  }

  /** Up to now. */
  stages(): History['stages'] {
    this.enter(this.#stage);
    return [...this.#milliseconds].map(([name, milliseconds]) => ({ name, seconds: milliseconds / 1000 }));
  }
}
