import type { ErrorRecord } from '../support/errors.ts';

export const EVERY_RANK = -1;

export interface Parcel {
  from: number;
  /** A rank, or EVERY_RANK. */
  to: number;
  /** Fills its buffer, so that the buffer can move between threads without a copy. */
  bytes: Uint8Array<ArrayBuffer>;
}

/** What one rank, or one pod, sends for one call of the gang. */
export interface Step {
  /** The call in words. It must be the same on every rank. */
  call: string;
  parcels: Parcel[];
}

/** The hub's answer to a rank: its parcels in the order of their senders, or why there are none. */
export type Delivery = { parcels: Parcel[] } | { lost: string } | { failure: ErrorRecord };

/** A mistake in the ranks' program, which no retry can mend. */
export class OutOfStepError extends Error {
  override name = 'OutOfStepError';
}

export function outOfStep(call: string, otherCall = 'something else'): Error {
  return new OutOfStepError(
    `The ranks are out of step: one called ${call} while another called ${otherCall}. ` +
      'Every rank must make the same calls in the same order.',
  );
}
