import { writeFileSync } from 'node:fs';
import { EXIT_CODES, workerVariables, type WorkerReport } from '../src/api/worker-protocol.ts';
import { messageOf, UserError } from '../src/support/errors.ts';
import type { Logger } from '../src/support/log.ts';

/** Kubernetes cuts a longer termination message, which would no longer be JSON. */
const MAX_REPORT_BYTES = 4096;

const REASONS: Record<string, string> = {
  UserError: 'InvalidInput',
  NoProgressError: 'NoProgress',
  GangTimeoutError: 'GangTimeout',
};

export function failureReport(error: unknown): WorkerReport {
  const reason = error instanceof Error ? REASONS[error.name] : undefined;
  return { outcome: 'failed', reason: reason ?? 'WorkerError', message: messageOf(error) };
}

export function exitCodeOf(error: unknown): number {
  return error instanceof UserError ? EXIT_CODES.userError : EXIT_CODES.failure;
}

export function exitWith(code: number, report: WorkerReport, log: Logger): never {
  try {
    writeFileSync(process.env[workerVariables.reportFile] ?? '/dev/termination-log', encodeReport(report));
  } catch (error) {
    log.warn({ err: error }, 'Could not write the report');
  }
  process.exit(code);
}

export function exitOnFailure(error: unknown, log: Logger): never {
  if (error instanceof UserError) log.error(error.message);
  else log.error({ err: error }, 'Failed');
  exitWith(exitCodeOf(error), failureReport(error), log);
}

export function encodeReport(report: WorkerReport): string {
  const text = JSON.stringify(report);
  if (Buffer.byteLength(text) <= MAX_REPORT_BYTES) return text;
  if (report.outcome === 'failed') return encodeReport({ ...report, message: dropMiddle(report.message) });
  // The manifest has every metric.
  const names = Object.keys(report.metrics);
  const spare = names.findLast((name) => name !== 'rows' && name !== 'seconds');
  if (spare === undefined) return text;
  const { [spare]: _dropped, ...metrics } = report.metrics;
  return encodeReport({ ...report, metrics });
}

/** A message names the place first and the remedy last. */
function dropMiddle(message: string): string {
  const kept = Math.floor(message.length * 0.4);
  return `${message.slice(0, kept)} … ${message.slice(message.length - kept)}`;
}
