import { setTimeout as sleep } from 'node:timers/promises';

/** setTimeout takes no more than 2^31 ms. A key that wakes early just asks to be woken again. */
const LONGEST_TIMER_MS = 3_600_000;

export interface WorkQueueOptions {
  /** One pass over a key. If it throws, the key comes back after a delay that doubles with each failure. */
  handle(key: string): Promise<void>;
  concurrency: number;
  passesPerSecond: number;
  firstRetryMs: number;
  longestRetryMs: number;
}

/** Merges repeated keys, and never runs two passes over one key at a time. */
export class WorkQueue {
  readonly #options: WorkQueueOptions;
  /** In order of arrival. */
  readonly #waiting = new Set<string>();
  readonly #active = new Set<string>();
  readonly #failures = new Map<string, number>();
  readonly #timers = new Map<string, { timer: NodeJS.Timeout; dueAt: number }>();
  #nextSlotAt = -Infinity;
  #isOpen = false;

  constructor(options: WorkQueueOptions) {
    this.#options = options;
  }

  get depth(): number {
    return this.#waiting.size;
  }

  start(): void {
    this.#isOpen = true;
    this.#dispatch();
  }

  stop(): void {
    this.#isOpen = false;
    for (const { timer } of this.#timers.values()) clearTimeout(timer);
  }

  add(key: string): void {
    this.#waiting.add(key);
    this.#dispatch();
  }

  /** Of several wake-ups for one key, the earliest stands. */
  addAfter(key: string, delayMs: number): void {
    const delay = Math.min(Math.max(delayMs, 0), LONGEST_TIMER_MS);
    const dueAt = performance.now() + delay;
    const earlier = this.#timers.get(key);
    if (earlier && earlier.dueAt <= dueAt) return;
    clearTimeout(earlier?.timer);
    const timer = setTimeout(() => {
      this.#timers.delete(key);
      this.add(key);
    }, delay);
    this.#timers.set(key, { timer, dueAt });
  }

  #dispatch(): void {
    for (const key of this.#waiting) {
      if (!this.#isOpen || this.#active.size >= this.#options.concurrency) return;
      if (this.#active.has(key)) continue;
      this.#waiting.delete(key);
      this.#active.add(key);
      void this.#run(key);
    }
  }

  async #run(key: string): Promise<void> {
    const { firstRetryMs, longestRetryMs } = this.#options;
    try {
      await this.#takeSlot();
      await this.#options.handle(key);
      this.#failures.delete(key);
    } catch {
      const failures = this.#failures.get(key) ?? 0;
      this.#failures.set(key, failures + 1);
      this.addAfter(key, Math.min(firstRetryMs * 2 ** failures, longestRetryMs));
    } finally {
      this.#active.delete(key);
      this.#dispatch();
    }
  }

  /** Spaces passes evenly, after a burst of one second's worth. */
  async #takeSlot(): Promise<void> {
    const now = performance.now();
    this.#nextSlotAt = Math.max(this.#nextSlotAt, now - 1000) + 1000 / this.#options.passesPerSecond;
    if (this.#nextSlotAt > now) await sleep(this.#nextSlotAt - now);
  }
}
