import { messageOf, UserError } from '../../support/errors.ts';
import { WakeUp } from '../../support/wake-up.ts';
import { TryAgainError } from '../errors.ts';

/** A server's background loops. Each goes on after a failure, which shows as a problem until it next succeeds. */
export class Chores {
  readonly #log: (message: string) => void;
  readonly #problems = new Map<string, string>();
  readonly #wakeUps: WakeUp[] = [];
  #isStopped = false;

  constructor(log: (message: string) => void) {
    this.#log = log;
  }

  get problem(): string | undefined {
    return [...this.#problems.values()][0];
  }

  /** `what` completes "Cannot …". Waking the result runs the chore early. */
  start(what: string, intervalMs: number, chore: () => Promise<unknown> | void): WakeUp {
    const wakeUp = new WakeUp();
    this.#wakeUps.push(wakeUp);
    void (async () => {
      for (await wakeUp.sleep(intervalMs); !this.#isStopped; await wakeUp.sleep(intervalMs)) {
        await this.#attempt(what, chore);
      }
    })();
    return wakeUp;
  }

  stop(): void {
    this.#isStopped = true;
    for (const wakeUp of this.#wakeUps) wakeUp.wake();
  }

  async #attempt(what: string, chore: () => Promise<unknown> | void): Promise<void> {
    try {
      await chore();
      this.#problems.delete(what);
    } catch (error) {
      const isPassing = error instanceof TryAgainError && !(error.cause instanceof UserError);
      if (isPassing) return;
      const problem = `Cannot ${what}: ${messageOf(error)}`;
      if (this.#problems.get(what) !== problem && !this.#isStopped) this.#log(problem);
      this.#problems.set(what, problem);
    }
  }
}
