const SHORTEST_SPAN_MS = 500;

/** The rate at which a count has lately risen. */
export class RecentRate {
  readonly #windowMs: number;
  #readings: { time: number; count: number }[] = [];

  constructor(windowMs: number) {
    this.#windowMs = windowMs;
  }

  /** A count that falls starts the measurement again. */
  note(count: number, time: number): void {
    const last = this.#readings.at(-1);
    if (count === last?.count) return;
    if (last && count < last.count) this.#readings = [];
    this.#readings.push({ time, count });
    while (this.#readings.length > 2 && this.#readings[1]!.time < time - this.#windowMs) {
      this.#readings.shift();
    }
  }

  /** Undefined until the readings span long enough to mean something. */
  get perSecond(): number | undefined {
    const [first, last] = [this.#readings[0], this.#readings.at(-1)];
    if (!first || !last || last.time - first.time < SHORTEST_SPAN_MS) return undefined;
    return (1000 * (last.count - first.count)) / (last.time - first.time);
  }
}
