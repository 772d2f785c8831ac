import type { Progress } from '../api/status.ts';
import { printNote } from './print.ts';

const BAR_WIDTH = 20;
const CLEAR_LINE = '\r\u001B[K';

/** On a terminal, one line that is redrawn; in a log, one line per stage. */
export class ProgressLine {
  readonly #title: string;
  readonly #isTerminal = process.stderr.isTTY && process.env.TERM !== 'dumb';
  #shown: Progress | undefined;

  constructor(title: string) {
    this.#title = title;
  }

  show(progress: Progress): void {
    const isNewStage = progress.stage !== this.#shown?.stage;
    if (this.#isTerminal && (isNewStage || progress.percent !== this.#shown?.percent)) this.#draw(progress);
    else if (isNewStage) printNote(`${this.#title}: ${progress.stage} (${progress.percent}%)`);
    this.#shown = progress;
  }

  note(message: string): void {
    this.clear();
    printNote(`${this.#title}: ${message}`);
  }

  clear(): void {
    if (!this.#isTerminal) return;
    process.stderr.write(CLEAR_LINE);
    this.#shown = undefined;
  }

  #draw({ stage, percent }: Progress): void {
    const bar = '█'.repeat(Math.round((percent / 100) * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
    const line = `${this.#title} ${bar} ${percent}% ${stage}`;
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }
}
