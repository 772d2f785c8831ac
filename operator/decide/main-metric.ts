import type { JobStatus } from '../../src/api/status.ts';

/** A column of `kubectl get` shows one field, so name and value are joined here. */
export function mainMetricOf({ headline, metrics, progress }: JobStatus): string | undefined {
  if (headline) return `${headline.metric} ${rounded(headline.value)}`;
  if (metrics?.rows) return `rows ${metrics.rows}`;
  return progress?.loss === undefined ? undefined : `loss ${rounded(progress.loss)}`;
}

function rounded(value: number): number {
  return Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4));
}
