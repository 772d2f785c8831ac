import type { Progress } from '../api/status.ts';
import type { JobEnvironment } from './environment.ts';
import type { ThreadEvent } from './threads/messages.ts';

/** Merges what several ranks say into one account of the job. */
export class Reporter {
  readonly #environment: JobEnvironment;
  readonly #said = new Set<string>();
  #share = 0;
  #progress: Progress = { stage: 'reading', percent: 0 };

  constructor(environment: JobEnvironment) {
    this.#environment = environment;
  }

  /** Progress never goes back: a rank that lags, or repeats a stage, only shows that the job is alive. */
  progress(stage: string, share: number): void {
    if (share >= this.#share) {
      this.#share = share;
      this.#progress = { stage, percent: Math.floor(Math.min(share, 1) * 100) };
    }
    this.#environment.onProgress(this.#progress);
  }

  readonly onEvent = (event: ThreadEvent): void => {
    if (event.type === 'progress') {
      this.progress(event.stage, event.share);
    } else if (!this.#said.has(event.message)) {
      this.#said.add(event.message);
      this.#environment[event.type](event.message);
    }
  };
}
