/** A server that works through a queue without pause answers no pings, and is taken for dead. */
import { setImmediate as nextTurn } from 'node:timers/promises';

const MAX_TURN_MS = 50;
let turnStartedAt: number | undefined;

function isTurnOver(): boolean {
  if (turnStartedAt === undefined) {
    turnStartedAt = performance.now();
    setImmediate(() => (turnStartedAt = undefined));
  }
  return performance.now() - turnStartedAt > MAX_TURN_MS;
}

/** Does the work now, or in a later turn of the event loop if this one has gone on for long. */
export async function whenFree<Result>(work: () => Result | Promise<Result>): Promise<Result> {
  while (isTurnOver()) await nextTurn();
  return work();
}
