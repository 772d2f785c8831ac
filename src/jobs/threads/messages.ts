import type { Pace } from '../../algorithms/algorithm.ts';
import type { ErrorRecord } from '../../support/errors.ts';

export interface ThreadCall {
  method: string;
  argument: unknown;
  /** Shared memory. Anything but 0 asks the call to end early. */
  stopFlag: Int32Array;
}

export type ThreadEvent =
  | {
      type: 'progress';
      stage: string;
      /** Of the whole job, from 0 to 1. */ share: number;
      pace?: Pace;
      /** From the input, since this thread's last event. */ rowsRead: number;
    }
  | { type: 'resumed' }
  | { type: 'inform' | 'warn'; message: string };

export type ThreadMessage = { result: unknown } | { error: ErrorRecord } | { event: ThreadEvent };

/** Ends a call that the main thread has given up on. */
export class StoppedError extends Error {
  override name = 'StoppedError';
  override message = 'The work was stopped.';
}
