import type { Order } from '../wire/messages.ts';

/** If the server that takes the checkpoint is lost, service goes on after this. */
const MAX_CLOSED_MS = 10_000;

/** Holds clients' requests back while a checkpoint finds its moment. */
export class Gate {
  /** The checkpoint for which it is closed. */
  holder: string | undefined;
  #limits = new Map<number, number>();
  #waiting: { order: Order; enter: () => void }[] = [];
  #timer: NodeJS.Timeout | undefined;

  pass<Result>(order: Order | undefined, enter: () => Promise<Result>): Promise<Result> {
    if (!order || this.#admits(order)) return enter();
    return new Promise((resolve) => this.#waiting.push({ order, enter: () => resolve(enter()) }));
  }

  /** Lets in only each client's calls up to its limit, counted in writes sent. */
  close(holder: string, limits: [client: number, sent: number][]): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.open(), MAX_CLOSED_MS).unref();
    this.holder = holder;
    this.#limits = new Map(limits);
    this.#letIn();
  }

  open(): void {
    clearTimeout(this.#timer);
    this.holder = undefined;
    this.#letIn();
  }

  #admits({ client, sent }: Order): boolean {
    return this.holder === undefined || sent <= (this.#limits.get(client) ?? 0);
  }

  #letIn(): void {
    const admitted = this.#waiting.filter(({ order }) => this.#admits(order));
    this.#waiting = this.#waiting.filter(({ order }) => !this.#admits(order));
    for (const { enter } of admitted) enter();
  }
}
