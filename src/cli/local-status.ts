/** The status that a job would have on a cluster, and the same for a person. */
import type { Job } from '../api/jobs.ts';
import type { Condition, JobStatus } from '../api/status.ts';
import type { JobOutcome } from '../jobs/environment.ts';
import { messageOf, UserError } from '../support/errors.ts';
import { titleOf } from './job-order.ts';

function endedStatus(
  phase: 'Complete' | 'Failed',
  cause: Pick<Condition, 'reason' | 'message'>,
  startTime: Date,
) {
  const completionTime = new Date().toISOString();
  const condition: Condition = { type: phase, status: 'True', ...cause, lastTransitionTime: completionTime };
  return {
    phase,
    ...cause,
    conditions: [condition],
    restarts: 0,
    startTime: startTime.toISOString(),
    completionTime,
  };
}

export function completeStatus(
  { outputUri, metrics, headline, ranks }: JobOutcome,
  startTime: Date,
): JobStatus {
  const cause = { reason: 'Committed', message: `The result is in ${outputUri}.` };
  const progress = { stage: 'done', percent: 100 };
  return { ...endedStatus('Complete', cause, startTime), progress, metrics, headline, ranks, outputUri };
}

export function failedStatus(error: unknown, startTime: Date): JobStatus {
  const reason = error instanceof UserError ? 'InvalidInput' : 'Error';
  return endedStatus('Failed', { reason, message: messageOf(error) }, startTime);
}

export function summaryOf(job: Job, { outputUri, metrics }: JobOutcome): string {
  const figures = Object.entries(metrics).map(([name, value]) => `${name} ${formatNumber(value)}`);
  return `${titleOf(job)} is complete: ${outputUri} (${figures.join(', ')})`;
}

function formatNumber(value: number): string {
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(value >= 1e4 ? 6 : 4)));
}
