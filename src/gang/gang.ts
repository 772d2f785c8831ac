/**
 * Ranks that work in step. Every rank must make the same calls in the same order, one at a time.
 * When a rank is lost, calls reject with a GangLostError; let it pass, and the job resumes from a checkpoint.
 */
export interface Gang {
  /** From 0 to size - 1. */
  readonly rank: number;
  readonly size: number;
  barrier(): Promise<void>;
  /** Every rank gets the bytes of rank `from` (default 0). The others pass undefined. */
  broadcast(bytes: Uint8Array | undefined, from?: number): Promise<Uint8Array>;
  /** Every rank gets each rank's bytes, in rank order. */
  allGather(bytes: Uint8Array): Promise<Uint8Array[]>;
  /** Sends parts[r] to rank r, and returns what each rank sent here. */
  exchange(parts: Uint8Array[]): Promise<Uint8Array[]>;
  /** Combines in place, in rank order, so that the result does not depend on how ranks are spread over pods. */
  allReduce(values: ReducibleArray, operation?: Reduction): Promise<void>;
}
// Returned bytes start on an 8-byte boundary, stay valid, and may be shared with other ranks: read only.

export type ReducibleArray = Float64Array | Float32Array | Int32Array;

/** Default: sum. */
export type Reduction = 'sum' | 'min' | 'max';

export class GangLostError extends Error {
  override name = 'GangLostError';
}
