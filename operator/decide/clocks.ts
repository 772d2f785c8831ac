/** The clocks of a run live in its status, so they outlast the operator. */
import type { RunRecord } from '../../src/api/status.ts';

/** Kubernetes keeps whole seconds. */
export function timestamp(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, 'Z');
}

export function secondsAfter(start: string, seconds: number): number {
  return Date.parse(start) + seconds * 1000;
}

/** Starts or pauses the clock of activeDeadlineSeconds. */
export function setActiveClock(run: RunRecord, isTicking: boolean, now: number): void {
  if (isTicking) {
    run.activeSince ??= timestamp(now);
  } else if (run.activeSince) {
    run.activeSeconds += Math.max(0, Math.floor((now - Date.parse(run.activeSince)) / 1000));
    run.activeSince = undefined;
  }
}

export function earliest(...times: (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 ? Math.min(...known) : undefined;
}
