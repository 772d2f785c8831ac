/**
 * This server's copy of one shard, as leader or follower. The leader applies a write, sends it to every follower,
 * and answers only when all have it. After any failure or new view it first compares positions, and sends the whole
 * shard to a follower that differs. So there is no log to keep or mend.
 */
import { randomUUID } from 'node:crypto';
import { messageOf, UserError } from '../../support/errors.ts';
import { TryAgainError } from '../errors.ts';
import { encodeShard, ShardDecoder } from '../state/shard-bytes.ts';
import type { Outcome, Shard } from '../state/shard.ts';
import { describeBytes } from '../values.ts';
import { targetOf, type View } from '../view.ts';
import type { BufferPool } from '../wire/buffer-pool.ts';
import type { FollowerOrder, FollowerRequest, Payloads, Position, WriteRequest } from '../wire/messages.ts';
import type { Contact } from './contact.ts';
import type { Membership } from './membership.ts';
import { whenFree } from './turns.ts';

export interface ReplicaHost {
  membership: Membership;
  pool: BufferPool;
  freeBytes(): number;
  /** The shard as this generation began. */
  origin(view: View, shard: number): Promise<Shard>;
}

export class Replica {
  readonly number: number;
  shard: Shard | undefined;
  /** Resolves when the followers have every write applied so far. */
  replicated: Promise<unknown> = Promise.resolve();
  readonly #host: ReplicaHost;
  #queue: Promise<unknown> = Promise.resolve();
  /** The generation and term of which `shard` and `#followers` are. */
  #era = { generation: '', term: 0 };
  /** The other holders, and the servers that have a copy but are not yet holders. */
  #followers: Contact[] = [];
  /** The epoch in which all followers were last found to match. */
  #matchedIn = 0;
  #incoming: { copy: string; pieces: number; decoder: ShardDecoder } | undefined;

  constructor(number: number, host: ReplicaHost) {
    this.number = number;
    this.#host = host;
  }

  /** Whether the view may now name the target servers as the holders. */
  get isReadyToMove(): boolean {
    const { view } = this.#host.membership;
    return this.#matchedIn === view.epoch && this.#newcomers().length === 0;
  }

  /** Runs tasks one at a time, in order. */
  exclusively<Result>(task: () => Result | Promise<Result>): Promise<Result> {
    const result = this.#queue.then(task);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Within `exclusively`: makes sure that this server leads, and that the followers match it. */
  async lead(): Promise<Shard> {
    this.checkLeads();
    const { view } = this.#host.membership;
    if (this.#matchedIn === view.epoch) return this.shard!;
    this.#tidy();
    const holders = view.shards[this.number]!.holders.slice(1).map((index) => this.#contactAt(index));
    const target = targetOf(view, this.number);
    const isStillComing = (contact: Contact) => contact.isMember && target.includes(contact.member.index);
    this.#followers = [...new Set([...holders, ...this.#followers.filter(isStillComing)])];
    try {
      this.shard ??= await this.#host.origin(view, this.number);
      for (const follower of this.#followers) await this.#bringLevel(follower);
    } catch (error) {
      throw new TryAgainError(messageOf(error), { cause: error });
    }
    this.replicated = Promise.resolve();
    this.#matchedIn = view.epoch;
    return this.lead();
  }

  checkLeads(): void {
    const { membership } = this.#host;
    if (!membership.leads(this.number) || !membership.mayServe) {
      throw new TryAgainError(
        `server ${membership.self.index} does not lead now, or cannot be sure that it does`,
      );
    }
  }

  /** Within `exclusively`, after `lead`. */
  write(write: WriteRequest, payloads: Payloads): Outcome {
    const shard = this.shard!;
    const after = shard.position;
    // The followers work while this server does.
    const appends = this.#followers.map((follower) =>
      this.#ask(follower, { kind: 'append', after, write }, payloads),
    );
    if (appends.length > 0) {
      const replicated = Promise.all([this.replicated, ...appends]).then(
        () => {},
        (error: unknown) => {
          if (this.replicated === replicated) this.#matchedIn = 0;
          throw new TryAgainError(messageOf(error));
        },
      );
      replicated.catch(() => {});
      this.replicated = replicated;
    }
    return shard.apply(write, payloads, this.#era.term, this.#host.pool);
  }

  /** The fewest free bytes among the copies, as last heard. */
  freeBytes(): number {
    const free = this.#followers.map(({ member, report }) => member.memoryBytes - (report?.bytes ?? 0));
    return Math.min(this.#host.freeBytes(), ...free);
  }

  /** Gives a copy to each target server that lacks one. From then on it gets every write. */
  fillNewcomers(): Promise<void> {
    return this.exclusively(async () => {
      await this.lead();
      for (const newcomer of this.#newcomers()) {
        await this.#bringLevel(newcomer);
        this.#followers.push(newcomer);
      }
    });
  }

  /** Call it on a new view. */
  notice(): void {
    void this.exclusively(() => this.#tidy());
  }

  /** Lets go of what the present view has no use for. */
  #tidy(): void {
    const { view, isMember, self } = this.#host.membership;
    const { term, holders } = view.shards[this.number]!;
    const isNeeded = isMember && [...holders, ...targetOf(view, this.number)].includes(self.index);
    if (!isNeeded || view.generation !== this.#era.generation) this.shard = undefined;
    if (!isNeeded || term !== this.#era.term) [this.#followers, this.#incoming] = [[], undefined];
    this.#era = { generation: view.generation, term };
  }

  async follow(request: FollowerRequest, payloads: Payloads): Promise<Position | undefined> {
    // Also before the queue, or two servers that each think they lead would wait for one another.
    this.#checkFollows(request);
    return this.exclusively(() => whenFree(() => this.#obey(request, payloads)));
  }

  #obey(request: FollowerRequest, payloads: Payloads): Position | undefined {
    this.#checkFollows(request);
    if (request.term !== this.#era.term) this.#tidy();
    if (request.kind === 'copy') this.#takePiece(request, payloads[0]);
    if (request.kind === 'append') this.#append(request, payloads);
    return request.kind === 'position' ? this.shard?.position : undefined;
  }

  #checkFollows({ term, incarnation }: FollowerRequest): void {
    const { view, self, isMember } = this.#host.membership;
    const placement = view.shards[this.number]!;
    const isFollower =
      placement.holders.includes(self.index) || targetOf(view, this.number).includes(self.index);
    if (incarnation !== self.incarnation || !isMember || placement.term !== term || !isFollower) {
      throw new TryAgainError(`server ${self.index} does not follow that leader`);
    }
  }

  #append({ after, write, term }: Extract<FollowerRequest, { kind: 'append' }>, payloads: Payloads): void {
    if (!this.shard || !isSamePosition(this.shard.position, after)) {
      throw new TryAgainError('a follower has missed a write');
    }
    this.shard.apply(write, payloads, term, this.#host.pool);
  }

  /** The old copy stays until the new one is whole. */
  #takePiece(request: Extract<FollowerRequest, { kind: 'copy' }>, piece: Uint8Array | undefined): void {
    const { copy, bytes, term } = request;
    if (request.piece === 0) this.#beginCopy(copy, bytes);
    const incoming = this.#incoming;
    if (incoming?.copy !== copy || incoming.pieces++ !== request.piece) {
      throw new TryAgainError('a copy was cut off');
    }
    if (piece) return incoming.decoder.write(piece);
    this.#incoming = undefined;
    const shard = incoming.decoder.finish();
    const held = this.shard?.position;
    // A copy that lingered on an old connection must not undo what the same leader has written since.
    if (held?.term === term && (shard.position.term < term || shard.position.count < held.count)) {
      throw new TryAgainError('a copy came too late');
    }
    this.shard = shard;
  }

  #beginCopy(copy: string, bytes: number): void {
    if (bytes > 0 && !this.shard && bytes > this.#host.freeBytes()) {
      throw new UserError(
        `Server ${this.#host.membership.self.index} has no room for ${describeBytes(bytes)} more. ` +
          'Give the servers more memory, or add servers.',
      );
    }
    this.#incoming = { copy, pieces: 0, decoder: new ShardDecoder() };
  }

  async #bringLevel(follower: Contact): Promise<void> {
    const shard = this.shard!;
    const position = await this.#ask<Position | undefined>(follower, { kind: 'position' });
    if (position && isSamePosition(position, shard.position)) return;
    const order = { kind: 'copy', copy: randomUUID(), bytes: shard.bytes } as const;
    let piece = 0;
    for (const bytes of encodeShard(shard)) await this.#ask(follower, { ...order, piece: piece++ }, [bytes]);
    await this.#ask(follower, { ...order, piece });
  }

  async #ask<Value>(follower: Contact, order: FollowerOrder, payloads?: Payloads): Promise<Value> {
    const request = {
      ...order,
      shard: this.number,
      term: this.#era.term,
      incarnation: follower.member.incarnation,
    };
    return (await follower.ask<Value>(request, payloads)).value;
  }

  #newcomers(): Contact[] {
    const { view, self } = this.#host.membership;
    return targetOf(view, this.number)
      .filter((index) => index !== self.index)
      .map((index) => this.#contactAt(index))
      .filter((contact) => !this.#followers.includes(contact));
  }

  #contactAt(index: number): Contact {
    return this.#host.membership.contactAt(index)!;
  }
}

function isSamePosition(left: Position, right: Position): boolean {
  return left.term === right.term && left.count === right.count;
}
