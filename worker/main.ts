import { constants } from 'node:os';
import { EXIT_CODES } from '../src/api/worker-protocol.ts';
import { createLogger } from '../src/support/log.ts';
import { readPod } from './pod.ts';
import { exitOnFailure, exitWith } from './report.ts';
import { runWorker } from './run-worker.ts';

/** A shell's exit code for a process that a signal ended is this plus the signal's number. */
const SIGNAL_EXIT_BASE = 128;

const log = createLogger('worker');

const fail = (error: unknown): never => exitOnFailure(error, log);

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
  exitWith(EXIT_CODES.done, report, log);
} catch (error) {
  fail(error);
}
