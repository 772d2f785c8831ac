import type { ErrorRecord } from '../../../support/errors.ts';

/** A run of tasks, under a name that both the queue and a file can take. */
export interface RunRequest {
  name: string;
  count: number;
}

export type FromRank = { run: RunRequest } | { result: unknown } | { error: ErrorRecord };

export type ToRank =
  { task: number } | { finished: number } | { results: unknown[] } | { error: ErrorRecord };
