/** One server: it puts the parts together, hands each request to one of them, and runs the chores. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { WakeUp } from '../../support/wake-up.ts';
import type { ClusterSize, ClusterStatus, ServerOptions } from '../contract.ts';
import { TryAgainError } from '../errors.ts';
import { CATALOG_SHARD, SHARDS } from '../layout.ts';
import { Shard } from '../state/shard.ts';
import {
  holdsAllItShould,
  isInPlace,
  leaderOf,
  moved,
  replaced,
  stayers,
  type Member,
  type View,
} from '../view.ts';
import type { BufferPool } from '../wire/buffer-pool.ts';
import type { Payloads, Reply, Report, Request, ShardRequest } from '../wire/messages.ts';
import type { CheckpointFiles } from './checkpoint-files.ts';
import { Checkpoints } from './checkpoints.ts';
import { Chores } from './chores.ts';
import { FunctionRunner } from './function-runner.ts';
import { Gate } from './gate.ts';
import { Janitor, SWEEP_MS } from './janitor.ts';
import { Membership, TICK_MS } from './membership.ts';
import { Replica } from './replica.ts';
import { nextMembers } from './roll-call.ts';
import { ShardService } from './shard-service.ts';
import { checkedSize } from './size.ts';
import { clusterStatus } from './status.ts';

/** A client that waits asks every server for its view more often than this. */
const CLIENT_HEARD_MS = 600;

export interface ServerParts {
  self: Member;
  files: CheckpointFiles;
  pool: BufferPool;
}

export class Server {
  readonly #options: ServerOptions;
  readonly #files: CheckpointFiles;
  readonly #membership: Membership;
  readonly #replicas: Replica[];
  readonly #service: ShardService;
  readonly #checkpoints: Checkpoints;
  readonly #chores: Chores;
  readonly #gate = new Gate();
  readonly #functions = new FunctionRunner();
  readonly #janitor = new Janitor();
  readonly #onNews: WakeUp[];
  #clientHeardAt = -Infinity;
  #checkpointedAt = performance.now();
  #isLeaving = false;
  #isClosed = false;

  constructor(view: View, options: ServerOptions, { self, files, pool }: ServerParts) {
    this.#options = options;
    this.#files = files;
    const membership = new Membership(view, {
      ...options,
      self,
      report: () => this.#report(),
      onView: (now, before) => this.#onView(now, before),
      onNews: () => this.#onNews.forEach((chore) => chore.wake()),
    });
    const freeBytes = () => options.memoryBytes - this.#heldBytes();
    const host = { membership, pool, freeBytes, origin: this.#origin.bind(this) };
    const replicas = Array.from({ length: SHARDS }, (_, shard) => new Replica(shard, host));
    this.#membership = membership;
    this.#replicas = replicas;
    const onTouch = (client: number) => this.#janitor.touch(client);
    this.#service = new ShardService({ membership, replicas, functions: this.#functions, pool, onTouch });
    const folder = options.checkpoint?.uri;
    const ask = this.#ask.bind(this);
    this.#checkpoints = new Checkpoints({
      folder,
      membership,
      replicas,
      gate: this.#gate,
      files,
      freeBytes,
      ask,
    });
    this.#chores = new Chores((message) => options.log?.(message));
    this.#chores.start('ping', TICK_MS, () => membership.tick());
    this.#chores.start('free abandoned matrices', SWEEP_MS, () => this.#sweep());
    this.#chores.start('take a checkpoint', SWEEP_MS, () => this.#checkpointIfDue());
    this.#onNews = [
      this.#chores.start('change the members', TICK_MS, () => this.#callRoll()),
      this.#chores.start('place partitions', TICK_MS, () => this.#placeShards()),
    ];
  }

  get isReady(): boolean {
    const { view, self, mayServe } = this.#membership;
    return mayServe && holdsAllItShould(view, self.index) && this.#ledReplicas().every(({ shard }) => shard);
  }

  /** Takes the place of any earlier server with this index. One that is not wanted yet waits outside. */
  async enter(): Promise<void> {
    const membership = this.#membership;
    const { self } = membership;
    await membership.change((view) => {
      const hasPlace = self.index < view.servers || view.members.some(({ index }) => index === self.index);
      return hasPlace && !membership.isMember ? replaced(view, self.index, self) : undefined;
    });
  }

  status(): ClusterStatus {
    const { view, self, others, isMember } = this.#membership;
    const answering = others.filter(({ isAnswering }) => isAnswering);
    const reports = new Map(answering.map(({ member, report }) => [member.index, report!]));
    if (isMember) reports.set(self.index, this.#report());
    return clusterStatus(view, reports);
  }

  async resize(size: ClusterSize): Promise<void> {
    const { servers, replicas } = checkedSize(size);
    await this.#membership.change((view) =>
      view.servers === servers && view.replicas === replicas ? undefined : { ...view, servers, replicas },
    );
  }

  async drain(): Promise<void> {
    const membership = this.#membership;
    this.#isLeaving = true;
    while (membership.isMember && !this.#isClosed) {
      const { view, self } = membership;
      const hasHeir = stayers(view).some((index) => index !== self.index);
      if (!hasHeir && (await this.#takeLastCheckpoint())) return;
      await sleep(TICK_MS / 4);
    }
    // Spares the others the wait for this server's lease.
    await membership.announce();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#chores.stop();
    this.#membership.close();
    this.#gate.open();
    await this.#functions.close();
  }

  async handle(request: Request, payloads: Payloads): Promise<Reply> {
    if (request.kind === 'read' || request.kind === 'write') return this.#serve(request, payloads);
    if ('term' in request) return { value: await this.#replicas[request.shard]!.follow(request, payloads) };
    return { value: await this.#manage(request) };
  }

  #serve(request: ShardRequest, payloads: Payloads): Promise<Reply> {
    if (request.order) this.#clientHeardAt = performance.now();
    return this.#gate.pass(request.order, () => this.#service.answer(request, payloads));
  }

  #manage(request: Exclude<Request, { shard: number }>): unknown {
    const { view } = this.#membership;
    switch (request.kind) {
      case 'ping':
        return this.#membership.answerPing(request);
      case 'view':
        this.#clientHeardAt = performance.now();
        return request.cluster === view.cluster && request.epoch! >= view.epoch ? undefined : view;
      case 'status':
        return this.status();
      case 'resize':
        return this.resize(request.size);
      case 'checkpoint':
        return this.#checkpoints.take(request.generation, request.isKept);
      case 'recover':
        return this.#checkpoints.recover(request.checkpoint);
      case 'hold':
        return this.#checkpoints.hold(request);
      case 'save':
        return this.#checkpoints.save(request);
    }
  }

  async #ask<Value>(index: number, request: Request): Promise<Reply<Value>> {
    if (index === this.#membership.self.index) return (await this.handle(request, [])) as Reply<Value>;
    const contact = this.#membership.contactAt(index);
    if (!contact) throw new TryAgainError(`server ${index} has left`);
    return contact.ask(request);
  }

  #heldBytes(): number {
    return this.#replicas.reduce((sum, { shard }) => sum + (shard?.bytes ?? 0), 0);
  }

  #ledReplicas(): Replica[] {
    return this.#replicas.filter(({ number }) => this.#membership.leads(number));
  }

  #report(): Report {
    const matrices = this.#replicas[CATALOG_SHARD]!.shard?.catalog.content.matrices.length;
    return {
      bytes: this.#heldBytes(),
      isReady: this.isReady,
      matrices,
      problem: this.#membership.problem ?? this.#chores.problem,
    };
  }

  #onView(view: View, before: View): void {
    this.#gate.open();
    for (const replica of this.#replicas) replica.notice();
    const [members, earlier] = [view, before].map((each) =>
      each.members.map(({ index }) => index).join(', '),
    );
    if (members !== earlier) this.#options.log?.(`The cluster now has the servers ${members}.`);
    if (view.generation === before.generation) return;
    const { checkpoint } = view.origin;
    this.#options.log?.(
      `The cluster goes back to ${checkpoint ? `checkpoint ${checkpoint.id}` : 'an empty state'}.`,
    );
  }

  async #origin({ origin, shards }: View, number: number): Promise<Shard> {
    const position = { term: shards[number]!.term, count: 0 };
    const shard =
      (origin.checkpoint && (await this.#files.readShard(origin.checkpoint, number))) ?? new Shard(position);
    shard.position = position;
    // No client outlives its generation.
    shard.writers.clear();
    shard.catalog.dismissClients();
    return shard;
  }

  async #callRoll(): Promise<void> {
    const hearsClients = performance.now() - this.#clientHeardAt < CLIENT_HEARD_MS;
    const next = () => nextMembers(this.#membership, hearsClients, this.#isLeaving);
    if (next()) await this.#membership.change(next);
  }

  /** Copies one shard at a time, so that the others go on serving. */
  async #placeShards(): Promise<void> {
    const membership = this.#membership;
    if (!membership.mayServe) return;
    const misplaced = () => this.#ledReplicas().filter(({ number }) => !isInPlace(membership.view, number));
    const failures: unknown[] = [];
    for (const replica of new Set([...this.#ledReplicas().filter(({ shard }) => !shard), ...misplaced()])) {
      await replica.fillNewcomers().catch((error: unknown) => failures.push(error));
    }
    const filled = () => misplaced().flatMap((replica) => (replica.isReadyToMove ? [replica.number] : []));
    if (filled().length > 0) {
      await membership.change((view) => (filled().length > 0 ? moved(view, filled()) : undefined));
    }
    if (failures.length > 0) throw failures[0];
  }

  async #sweep(): Promise<void> {
    const membership = this.#membership;
    const { view } = membership;
    const catalog = this.#replicas[CATALOG_SHARD]!.shard?.catalog;
    if (!catalog || !membership.leads(CATALOG_SHARD) || !membership.mayServe) return;
    await this.#janitor.sweep(catalog, view.shards[CATALOG_SHARD]!.term, (shard, operation) =>
      this.#ask(leaderOf(view, shard).index, {
        kind: 'write',
        shard,
        generation: view.generation,
        operation,
      }),
    );
  }

  async #checkpointIfDue(): Promise<void> {
    const intervalMs = (this.#options.checkpoint?.intervalSeconds ?? Infinity) * 1000;
    if (!this.#membership.leads(CATALOG_SHARD) || performance.now() - this.#checkpointedAt < intervalMs) {
      return;
    }
    await this.#checkpoints.take(this.#membership.view.generation, false);
    this.#checkpointedAt = performance.now();
  }

  /** False if it is worth trying again. */
  async #takeLastCheckpoint(): Promise<boolean> {
    const { view, others } = this.#membership;
    if (!this.#options.checkpoint || others.some(({ failures }) => failures > 0)) return true;
    try {
      const { generation } = view;
      await this.#ask(leaderOf(view, CATALOG_SHARD).index, { kind: 'checkpoint', generation, isKept: false });
      return true;
    } catch (error) {
      if (error instanceof TryAgainError) return false;
      throw error;
    }
  }
}
