/** Gets requests to their shards in order, sending them again through any failure until they are answered. */
import { RolledBackError, ServersUnreachableError, TryAgainError } from '../errors.ts';
import { SHARDS } from '../layout.ts';
import type { View } from '../view.ts';
import type { Payloads, Reply, Request } from '../wire/messages.ts';
import type { Peer } from '../wire/peer.ts';
import type { Directory } from './directory.ts';

/** While a request waits this long, the client asks whether the leaders have changed. */
const WATCH_MS = 150;
const FIRST_RETRY_MS = 4;
const MAX_RETRY_MS = 100;

export interface Sending {
  shard: number;
  request: Request;
  payloads?: Payloads;
  /** Where the reply's payload may go. */
  destination?: Uint8Array<ArrayBuffer>;
}

interface Pending extends Sending {
  resolve(reply: Reply): void;
  reject(error: unknown): void;
}

/** One try at sending a lane's requests. */
interface Route {
  unsent: Pending[];
  openReads: number;
}

/** The requests for one shard. */
interface Lane {
  /** In the order they were made. */
  pending: Set<Pending>;
  /** Where they last went. */
  peer: Peer;
  /** Undefined while they wait to be sent again. */
  route: Route | undefined;
  retryMs: number;
  /** Counted in ticks, so that a client that was busy computing blames no server. */
  stalledTicks: number;
}

export class Channel {
  readonly generation: string;
  /** Once set, every call fails with it. */
  failure: { reason: unknown } | undefined;
  readonly #directory: Directory;
  readonly #timeoutSeconds: number;
  readonly #lanes: Lane[];
  readonly #withUnsent = new Set<Lane>();
  readonly #cleanUps: (() => void)[] = [];

  constructor(directory: Directory, timeoutSeconds: number) {
    this.#directory = directory;
    this.#timeoutSeconds = timeoutSeconds;
    this.generation = directory.view.generation;
    this.#lanes = Array.from({ length: SHARDS }, (_, shard) => ({
      pending: new Set(),
      peer: directory.leaderOf(shard),
      route: { unsent: [], openReads: 0 },
      retryMs: FIRST_RETRY_MS,
      stalledTicks: 0,
    }));
    this.repeat(() => this.#watchLanes(), WATCH_MS);
    directory.onView = () => this.#onView();
  }

  get view(): View {
    return this.#directory.view;
  }

  send<Value>(sending: Sending): Promise<Reply<Value>> {
    return new Promise<Reply>((resolve, reject) => {
      if (this.failure) return reject(this.failure.reason);
      const lane = this.#lanes[sending.shard]!;
      const pending = { ...sending, resolve, reject };
      lane.pending.add(pending);
      lane.route?.unsent.push(pending);
      this.#sendUnsent(lane);
    }) as Promise<Reply<Value>>;
  }

  /** The sequence number of the shard's first write that has no answer yet. */
  firstUnanswered(shard: number): number | undefined {
    for (const { request } of this.#lanes[shard]!.pending) {
      if (request.kind === 'write' && request.order) return request.order.sequence;
    }
    return undefined;
  }

  /** Until the channel fails. */
  repeat(task: () => void, intervalMs: number): void {
    if (this.failure) return;
    const timer = setInterval(task, intervalMs);
    this.#cleanUps.push(() => clearInterval(timer));
  }

  failOn(signal: AbortSignal | undefined): void {
    const abort = () => this.fail(signal!.reason);
    signal?.addEventListener('abort', abort);
    this.#cleanUps.push(() => signal?.removeEventListener('abort', abort));
    if (signal?.aborted) abort();
  }

  fail(reason: unknown): void {
    this.failure ??= { reason };
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    this.#directory.close();
    for (const { pending } of this.#lanes) {
      for (const each of pending) each.reject(this.failure.reason);
      pending.clear();
    }
  }

  /**
   * Sends what may go, call by call. No call overtakes one that is held back in another lane: a server that has
   * paused for a checkpoint would fill up with the later requests, and never see the rest of the earlier call.
   */
  #sendUnsent(changed: Lane): void {
    if (this.failure) return;
    const lanes = this.#withUnsent.add(changed);
    for (let hasSent = true; hasSent;) {
      let earliest = Infinity;
      for (const lane of lanes) {
        const next = lane.route?.unsent[0];
        if (next) earliest = Math.min(earliest, placeOf(next.request));
        else lanes.delete(lane);
      }
      hasSent = false;
      for (const lane of lanes) if (this.#sendUpTo(lane, earliest)) hasSent = true;
    }
  }

  /** A write waits for the reads before it: one that had to be sent again would otherwise see the write. */
  #sendUpTo(lane: Lane, place: number): boolean {
    const route = lane.route!;
    let sent = 0;
    for (const pending of route.unsent) {
      const { request } = pending;
      if (placeOf(request) > place || (request.kind === 'write' && route.openReads > 0)) break;
      if (readsBlocks(request)) route.openReads++;
      this.#transmit(lane, route, pending);
      sent++;
    }
    route.unsent.splice(0, sent);
    return sent > 0;
  }

  /** Only the latest try counts, so no earlier one writes to an array that the caller has back. */
  #transmit(lane: Lane, route: Route, pending: Pending): void {
    const { request, payloads, destination } = pending;
    const isLatest = () => lane.route === route;
    const settle = (): void => {
      lane.pending.delete(pending);
      lane.stalledTicks = 0;
      lane.retryMs = FIRST_RETRY_MS;
      if (readsBlocks(request) && --route.openReads === 0) this.#sendUnsent(lane);
    };
    lane.peer.call(request, payloads, destination && (() => (isLatest() ? destination : undefined))).then(
      (reply) => {
        if (!isLatest()) return;
        settle();
        pending.resolve(reply);
      },
      (error: Error) => {
        if (!isLatest()) return;
        if (error instanceof TryAgainError) return this.#retryLater(pending.shard, error);
        if (error.name === 'ServersUnreachableError') {
          return this.fail(new ServersUnreachableError(error.message));
        }
        settle();
        pending.reject(error);
      },
    );
  }

  #retryLater(shard: number, error: TryAgainError): void {
    const lane = this.#lanes[shard]!;
    lane.route = undefined;
    if (this.failure) return;
    this.#directory.lastProblem = error.message;
    void this.#directory.refresh();
    setTimeout(() => lane.route ?? this.#resend(shard), lane.retryMs);
    lane.retryMs = Math.min(2 * lane.retryMs, MAX_RETRY_MS);
  }

  #resend(shard: number): void {
    if (this.failure) return;
    const lane = this.#lanes[shard]!;
    lane.peer = this.#directory.leaderOf(shard);
    lane.route = { unsent: [...lane.pending], openReads: 0 };
    this.#sendUnsent(lane);
  }

  #onView(): void {
    const { generation, origin } = this.view;
    if (generation !== this.generation) {
      const state = origin.checkpoint ? `went back to checkpoint ${origin.checkpoint.id}` : 'lost their data';
      return this.fail(new RolledBackError(`The parameter servers ${state}. Writes since then are gone.`));
    }
    const moved = [...this.#lanes.keys()].filter(
      (shard) => this.#lanes[shard]!.peer !== this.#directory.leaderOf(shard),
    );
    // An old leader may be frozen with half a reply sent.
    for (const { peer, pending } of moved.map((shard) => this.#lanes[shard]!)) {
      if (pending.size > 0) peer.hangUp();
    }
    for (const shard of moved) this.#resend(shard);
  }

  #watchLanes(): void {
    let longest = 0;
    for (const lane of this.#lanes) {
      const waitsForServer = lane.pending.size > (lane.route?.unsent.length ?? 0);
      lane.stalledTicks = waitsForServer ? lane.stalledTicks + 1 : 0;
      longest = Math.max(longest, lane.stalledTicks);
    }
    if (longest >= 2) void this.#directory.refresh();
    if (longest * WATCH_MS <= this.#timeoutSeconds * 1000) return;
    const problem = this.#directory.lastProblem;
    this.fail(
      new ServersUnreachableError(
        `The parameter servers took no call for ${this.#timeoutSeconds} s (${problem}).`,
      ),
    );
  }
}

/** Rises from one of the client's writing calls to the next. */
function placeOf(request: Request): number {
  return 'order' in request ? (request.order?.sent ?? 0) : 0;
}

function readsBlocks(request: Request): boolean {
  return request.kind === 'read' && 'block' in request.operation;
}
