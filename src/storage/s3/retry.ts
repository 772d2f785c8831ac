import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread } from 'node:worker_threads';
import { UserError } from '../../support/errors.ts';
import type { Patience } from './settings.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 3000;
const WARN_AFTER_MS = 10_000;

/** A failure that may pass. Its message says what happened, with no full stop. */
export class PassingError extends Error {}

/** No reply came at all, so the address may be wrong. */
export class NoReplyError extends PassingError {}

/** The servers that have answered this thread. */
const answered = new Set<string>();

/**
 * How long to bear with one server. One that has never answered is probably a wrong address, and is reported
 * soon. One that has answered is having an outage, which is waited out.
 */
export class Retrier {
  readonly #server: string;
  readonly #remedy: string;
  readonly #patience: Patience;
  #hasWarned = false;

  constructor(server: string, remedy: string, patience: Patience) {
    this.#server = server;
    this.#remedy = remedy;
    this.#patience = patience;
  }

  noteAnswer(): void {
    answered.add(this.#server);
    this.#hasWarned = false;
  }

  get timeoutMs(): number {
    const { connectSeconds, timeoutSeconds } = this.#patience;
    return 1000 * (this.#isKnown ? timeoutSeconds : Math.min(connectSeconds, timeoutSeconds));
  }

  async run<Value>(action: () => Promise<Value>): Promise<Value> {
    const endure = this.newOutage();
    for (;;) {
      try {
        return await action();
      } catch (error) {
        await endure(error);
      }
    }
  }

  /** Gives a function to call with each failure in a row: it pauses, or throws when it is time to stop. */
  newOutage(): (error: unknown) => Promise<void> {
    // A known server's outage counts from the first failure, since this process may have been frozen.
    let start = this.#isKnown ? undefined : performance.now();
    let pauseMs = FIRST_PAUSE_MS;
    return async (error) => {
      if (!(error instanceof PassingError)) throw error;
      start ??= performance.now();
      const seconds = this.#isKnown ? this.#patience.retrySeconds : this.#patience.connectSeconds;
      const leftMs = start + seconds * 1000 - performance.now();
      if (leftMs <= 0) throw this.#lastWord(error, seconds);
      if (performance.now() - start >= WARN_AFTER_MS) this.#warnOnce(error, seconds);
      await sleep(Math.min(leftMs, pauseMs * (0.5 + Math.random() / 2)));
      pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
    };
  }

  /** Other threads start only once the main one has reached the store. */
  get #isKnown(): boolean {
    return !isMainThread || answered.has(this.#server);
  }

  #warnOnce(error: PassingError, seconds: number): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.#patience.warn?.(`Waiting up to ${seconds} s for ${this.#server}: ${error.message}.`);
  }

  #lastWord(error: PassingError, seconds: number): Error {
    if (!this.#isKnown && error instanceof NoReplyError) {
      return new UserError(`Cannot reach ${this.#server}: ${error.message}. ${this.#remedy}`);
    }
    return new Error(`Gave up on ${this.#server} after ${seconds} s: ${error.message}.`);
  }
}
