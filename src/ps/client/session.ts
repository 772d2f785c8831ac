/** A client's life in one generation. It numbers the writes, and keeps calls in the order they were made. */
import { randomUUID } from 'node:crypto';
import type { ClientOptions } from '../contract.ts';
import { allBlocks, CATALOG_SHARD, shardOf, SHARDS, type Layout } from '../layout.ts';
import type { WriteOptions } from '../types.ts';
import {
  byteCount,
  checkRequestSize,
  type Order,
  type Payloads,
  type Read,
  type Reply,
  type Step,
  type Write,
} from '../wire/messages.ts';
import { Channel } from './channel.ts';
import { Directory } from './directory.ts';
import { WatchedPromise } from './watched-promise.ts';

const DEFAULT_TIMEOUT_SECONDS = 300;
const DEFAULT_ABANDON_SECONDS = 600;
const MAX_TOUCH_MS = 5000;

/** What one block, or one shard, is asked. */
export interface Part<Operation> {
  shard: number;
  operation: Operation;
  payloads?: Payloads;
  destination?: Uint8Array<ArrayBuffer>;
  replyBytes?: number;
}

export type SessionOptions = ClientOptions & { job: string };

export class Session {
  readonly options: SessionOptions;
  readonly channel: Channel;
  readonly client: number;
  readonly #sequences = Array<number>(SHARDS).fill(0);
  #sent = 0;
  readonly #calls = new Set<Promise<unknown>>();
  readonly #writes = new Set<Promise<unknown>>();
  readonly #failures: { error: unknown; write: WatchedPromise<void> }[] = [];
  /** Set while a call waits for something it needs, and later ones wait behind it. */
  #turn: Promise<unknown> | undefined;
  #isTouching = false;

  static async open(options: SessionOptions): Promise<Session> {
    const { job, signal, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = options;
    const { abandonSeconds = DEFAULT_ABANDON_SECONDS } = options;
    const directory = new Directory(options);
    await directory.open(timeoutSeconds, signal).catch((error: unknown) => {
      directory.close();
      throw error;
    });
    const channel = new Channel(directory, timeoutSeconds);
    channel.failOn(signal);
    const operation = { name: 'join', token: randomUUID(), job, abandonSeconds } as const;
    const session = new Session(options, channel, await sendUnordered<number>(channel, operation));
    channel.repeat(() => session.#touch(), Math.min(MAX_TOUCH_MS, (abandonSeconds * 1000) / 4));
    return session;
  }

  private constructor(options: SessionOptions, channel: Channel, client: number) {
    this.options = options;
    this.channel = channel;
    this.client = client;
  }

  /** Starts a call now, or as soon as those before it have started and it has what it `needs`. */
  call<Result, Needed = undefined>(
    start: (needed: Needed) => Promise<Result>,
    needs?: Promise<Needed>,
  ): Promise<Result> {
    const call = this.#inTurn(start, needs);
    this.#calls.add(call);
    const forget = () => this.#calls.delete(call);
    call.then(forget, forget);
    return call;
  }

  /** A call that `flush` waits for, and whose failure it reports unless the caller has awaited it. */
  writeCall<Needed = undefined>(
    start: (needed: Needed) => Promise<unknown>,
    needs?: Promise<Needed>,
  ): Promise<void> {
    const call: Promise<void> = this.#inTurn(start, needs).then(
      () => void this.#writes.delete(call),
      (error: unknown) => {
        this.#writes.delete(call);
        if (!write.isAwaited) this.#failures.push({ error, write });
        throw error;
      },
    );
    this.#writes.add(call);
    const write = WatchedPromise.following(call);
    return write;
  }

  async flush(): Promise<void> {
    await Promise.allSettled(this.#writes);
    const failed = this.#failures.splice(0).find(({ write }) => !write.isAwaited);
    if (this.channel.failure) throw this.channel.failure.reason;
    if (failed) throw failed.error;
  }

  /** Resolves when the calls made so far have ended, well or not. */
  async settled(): Promise<void> {
    await Promise.allSettled([...this.#calls, ...this.#writes]);
  }

  /** The caller's own step, or else the next of `nextOnce`, if the target outlives this client. */
  stepOf(once: WriteOptions['once'], isNamed: boolean): Step | undefined {
    const step = once ?? (isNamed ? this.options.nextOnce?.() : undefined);
    return step && { job: this.options.job, stream: step.stream, step: step.step };
  }

  /** Sends all parts at once, which is what lets a checkpoint tell whole calls. Settles only after all have. */
  write<Value>(parts: Part<Write>[], once?: Step): Promise<Reply<Value>[]> {
    for (const { payloads = [] } of parts) checkRequestSize(byteCount(payloads));
    const { generation } = this.channel;
    this.#sent += parts.length;
    return this.#all(
      parts.map(({ shard, operation, payloads }) => {
        const order = this.#orderAt(shard, ++this.#sequences[shard]!);
        const request = { kind: 'write', shard, generation, order, operation, once } as const;
        return this.channel.send<Value>({ shard, request, payloads });
      }),
    );
  }

  /** `take` gets each reply as it comes. */
  read<Value>(
    parts: Part<Read>[],
    take?: (reply: Reply<Value>, part: number) => void,
  ): Promise<Reply<Value>[]> {
    for (const { payloads = [] } of parts) checkRequestSize(byteCount(payloads));
    const { generation } = this.channel;
    return this.#all(
      parts.map(async ({ shard, operation, payloads, destination, replyBytes }, part) => {
        const order = this.#orderAt(shard, this.#sequences[shard]!);
        const request = { kind: 'read', shard, generation, order, operation, replyBytes } as const;
        const reply = await this.channel.send<Value>({ shard, request, payloads, destination });
        take?.(reply, part);
        return take ? { value: reply.value } : reply;
      }),
    );
  }

  async writeCatalog<Value>(operation: Write, once?: Step): Promise<Value> {
    return (await this.write<Value>([{ shard: CATALOG_SHARD, operation }], once))[0]!.value;
  }

  async readCatalog<Value>(operation: Read): Promise<Value> {
    return (await this.read<Value>([{ shard: CATALOG_SHARD, operation }]))[0]!.value;
  }

  /** Frees the unnamed vectors, and with `endsJob` all that the job owns. */
  async leave(endsJob: boolean): Promise<void> {
    await sendUnordered(this.channel, { name: 'leave', client: this.client });
    if (endsJob) await sendUnordered(this.channel, { name: 'abandon', job: this.options.job });
  }

  async #all<Value>(replies: Promise<Value>[]): Promise<Value[]> {
    if (this.channel.failure && replies.length === 0) throw this.channel.failure.reason;
    await Promise.allSettled(replies);
    return Promise.all(replies);
  }

  async #inTurn<Result, Needed>(
    start: (needed: Needed) => Promise<Result>,
    needs?: Promise<Needed>,
  ): Promise<Result> {
    if (!needs && !this.#turn) return start(undefined as Needed);
    const started = Promise.allSettled([this.#turn, needs]).then(([, needed]) => {
      if (this.#turn === turn) this.#turn = undefined;
      if (needed.status === 'rejected') throw needed.reason;
      return { result: start(needed.value as Needed) };
    });
    const turn: Promise<unknown> = started;
    this.#turn = turn;
    return (await started).result;
  }

  #orderAt(shard: number, sequence: number): Order {
    const answered = (this.channel.firstUnanswered(shard) ?? sequence) - 1;
    return { client: this.client, sequence, answered, sent: this.#sent };
  }

  #touch(): void {
    if (this.#isTouching) return;
    this.#isTouching = true;
    const { generation } = this.channel;
    const operation = { name: 'touch', client: this.client } as const;
    this.channel
      .send({ shard: CATALOG_SHARD, request: { kind: 'read', shard: CATALOG_SHARD, generation, operation } })
      .then(
        () => (this.#isTouching = false),
        () => {},
      );
  }
}

/** One part for each shard that has a block of the matrix. */
export function toShardsOf(layout: Layout, operation: Write): Part<Write>[] {
  const shards = new Set(allBlocks(layout).map((block) => shardOf(layout, block)));
  return [...shards].map((shard) => ({ shard, operation }));
}

async function sendUnordered<Value>(channel: Channel, operation: Write): Promise<Value> {
  const request = { kind: 'write', shard: CATALOG_SHARD, generation: channel.generation, operation } as const;
  return (await channel.send<Value>({ shard: CATALOG_SHARD, request })).value;
}
