/** The progress of some jobs. In a terminal each has a bar; anywhere else each change of stage is a plain line. */
import { RecentRate } from '../../jobs/recent-rate.ts';
import { printNote } from '../print.ts';
import { barLines, detailsOf, type JobState } from './bar-lines.ts';
import { isTerminal, painterFor } from './colour.ts';
import { LiveLines } from './live-lines.ts';

const REDRAW_INTERVAL_MS = 100;
/** A log gets a line this often during a long stage. */
const LOG_INTERVAL_MS = 30_000;
const RATE_WINDOW_MS = 20_000;

interface Row {
  title: string;
  state: JobState;
  percentRate: RecentRate;
  logged?: { news: string; time: number };
}

export class JobBoard {
  /** By the job's place among the titles. Jobs that have ended are gone. */
  readonly #rows = new Map<number, Row>();
  readonly #titleWidth: number;
  readonly #terminal = isTerminal(process.stderr) ? new LiveLines() : undefined;
  readonly #timer: NodeJS.Timeout | undefined;

  constructor(titles: string[]) {
    for (const [job, title] of titles.entries()) {
      this.#rows.set(job, {
        title,
        state: { notice: 'waiting' },
        percentRate: new RecentRate(RATE_WINDOW_MS),
      });
    }
    this.#titleWidth = titles.reduce((widest, title) => Math.max(widest, title.length), 0);
    if (this.#terminal) {
      this.#timer = setInterval(() => this.#draw(this.#terminal!), REDRAW_INTERVAL_MS).unref();
    }
  }

  show(job: number, state: JobState): void {
    const row = this.#rows.get(job);
    if (!row) return;
    if (state.progress) row.percentRate.note(state.progress.percent, performance.now());
    row.state = { ...state, percentPerSecond: row.percentRate.perSecond };
    if (!this.#terminal) this.#log(row);
  }

  /** A bar at 0%, for a job that has begun but has no news yet. */
  begin(job: number): void {
    if (this.#terminal) this.show(job, { progress: { stage: 'starting', percent: 0 } });
  }

  end(job: number): void {
    this.#rows.delete(job);
  }

  close(): void {
    clearInterval(this.#timer);
    this.#terminal?.close();
  }

  #log(row: Row): void {
    const { progress, notice } = row.state;
    const news = notice ?? progress!.stage;
    const time = performance.now();
    const isNew = news !== row.logged?.news;
    if (!isNew && (notice || time - row.logged!.time < LOG_INTERVAL_MS)) return;
    row.logged = { news, time };
    if (notice) return printNote(`${row.title}: ${notice}`);
    const details = isNew ? [] : detailsOf(row.state).slice(1);
    printNote(`${row.title}: ${news} (${[`${progress!.percent}%`, ...details].join(', ')})`);
  }

  #draw(terminal: LiveLines): void {
    const layout = {
      columns: terminal.columns,
      titleWidth: this.#titleWidth,
      paint: painterFor(process.stderr),
    };
    // Lines that scrolled off the top could not be redrawn. A job takes two at most.
    const most = Math.max(1, Math.floor((terminal.rows - 2) / 2));
    const rows = [...this.#rows.values()];
    const lines = rows.slice(0, most).flatMap(({ title, state }) => barLines(title, state, layout));
    terminal.draw(rows.length > most ? [...lines, `and ${rows.length - most} more`] : lines);
  }
}
