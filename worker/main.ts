import { constants } from 'node:os';
import { EXIT_CODES, type WorkerReport } from '../src/api/worker-protocol.ts';
import { UserError } from '../src/support/errors.ts';
import { createLogger } from '../src/support/log.ts';
import { readPod } from './pod.ts';
import { exitCodeOf, failureReport, writeReport } from './report.ts';
import { runWorker } from './run-worker.ts';

/** A shell's exit code for a process that a signal ended is this plus the signal's number. */
const SIGNAL_EXIT_BASE = 128;

const log = createLogger('worker');

function exit(code: number, report: WorkerReport): never {
  try {
    writeReport(report, process.env);
  } catch (error) {
    log.warn({ err: error }, 'Could not write the report');
  }
  process.exit(code);
}

function fail(error: unknown): never {
  if (error instanceof UserError) log.error(error.message);
  else log.error({ err: error }, 'The worker failed');
  exit(exitCodeOf(error), failureReport(error));
}

// The first process of a container ignores these unless it handles them. Finished work is in storage already.
for (const signal of ['SIGTERM', 'SIGINT'] as const) {
  process.on(signal, () => {
    log.info({ signal }, 'Stopping');
    process.exit(SIGNAL_EXIT_BASE + constants.signals[signal]);
  });
}
process.on('uncaughtException', fail);

try {
  const pod = readPod(process.env);
  const { kind, metadata } = pod.assignment.job;
  log.info({ kind, job: metadata.name, worker: pod.index, threads: pod.threads }, 'Starting');
  const report = await runWorker(pod, log);
  log.info(report, 'The job is complete');
  exit(EXIT_CODES.done, report);
} catch (error) {
  fail(error);
}
