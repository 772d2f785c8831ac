/** All that running jobs on this machine prints. */
import { relative } from 'node:path';
import type { JobEnvironment, JobOutcome } from '../jobs/environment.ts';
import { titleOf, type OrderedJob } from './job-order.ts';
import { completeStatus, failedStatus, summaryOf } from './local-status.ts';
import { commandAfter, printNextCommand, type FinishedJob } from './next-command.ts';
import { printNote, printResult } from './print.ts';
import { JobBoard } from './progress/job-board.ts';
import { printSummary } from './progress/summary.ts';

export type JobListener = Pick<JobEnvironment, 'onProgress' | 'inform' | 'warn'>;

export interface RunView {
  start(entry: OrderedJob): JobListener;
  complete(entry: OrderedJob, outcome: JobOutcome): void;
  /** No later job is started. */
  fail(entry: OrderedJob, error: unknown): void;
  close(): void;
}

export interface RunOptions {
  root?: string;
  json?: boolean;
}

export class PrintedRun implements RunView {
  readonly #entries: OrderedJob[];
  readonly #options: RunOptions;
  readonly #board: JobBoard;
  readonly #finished: FinishedJob[] = [];
  #startTime = new Date();

  constructor(entries: OrderedJob[], options: RunOptions) {
    this.#entries = entries;
    this.#options = options;
    this.#board = new JobBoard(entries.map(({ job }) => titleOf(job)));
  }

  start(entry: OrderedJob): JobListener {
    const place = this.#entries.indexOf(entry);
    const note = (message: string) => printNote(`${titleOf(entry.job)}: ${message}`);
    this.#startTime = new Date();
    this.#board.begin(place);
    return {
      onProgress: (progress) => this.#board.show(place, { progress }),
      inform: note,
      warn: (message) => note(`warning: ${message}`),
    };
  }

  complete(entry: OrderedJob, outcome: JobOutcome): void {
    const { job } = entry;
    const { outputUri, metrics } = outcome;
    this.#board.end(this.#entries.indexOf(entry));
    this.#finished.push({ job, uri: job.spec.output.uri, rows: metrics.rows ?? 0 });
    if (this.#options.json) {
      printResult(JSON.stringify({ ...job, status: completeStatus(outcome, this.#startTime) }));
    } else {
      printSummary({
        ...outcome,
        title: titleOf(job),
        folder: shortPath(outputUri),
        plainLine: summaryOf(job, outcome),
      });
    }
  }

  fail(failed: OrderedJob, error: unknown): void {
    for (const entry of this.#options.json ? this.#entries.slice(this.#finished.length) : []) {
      const status = entry === failed ? failedStatus(error, this.#startTime) : { phase: 'Pending' };
      printResult(JSON.stringify({ ...entry.job, status }));
    }
  }

  close(): void {
    this.#board.close();
    const { json, root } = this.#options;
    const last = this.#finished[this.#entries.length - 1];
    if (json || !last) return;
    const jobs = this.#finished.map(({ job }) => job);
    printNextCommand([...commandAfter(last, jobs), ...(root ? ['--root', root] : [])]);
  }
}

/** From the current folder, for what lies below it. */
function shortPath(uri: string): string {
  const inner = uri.startsWith('/') ? relative(process.cwd(), uri) : '';
  return inner === '' || inner.startsWith('..') ? uri : inner;
}
