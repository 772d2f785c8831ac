/** Answers clients' reads and writes, on the shards that this server leads. */
import { recordError, reviveError } from '../../support/errors.ts';
import { ServersUnreachableError, TryAgainError } from '../errors.ts';
import { reduceRows } from '../state/rows.ts';
import { dump, pull } from '../state/selections.ts';
import type { Outcome, Shard, Writer } from '../state/shard.ts';
import { bytesOf } from '../values.ts';
import type { BufferPool } from '../wire/buffer-pool.ts';
import {
  byteCount,
  checkRequestSize,
  type Payloads,
  type Read,
  type Reply,
  type ShardRequest,
  type WriteRequest,
} from '../wire/messages.ts';
import { checkDenseFits, checkGrowthFits } from './budget.ts';
import type { FunctionRunner } from './function-runner.ts';
import type { Membership } from './membership.ts';
import type { Replica } from './replica.ts';
import { whenFree } from './turns.ts';

const CLOCK_WAIT_MS = 500;
const NEW_WRITER: Writer = { sequence: 0, sent: 0, outcomes: [] };

type Answer = Outcome & { payloads?: Payloads };

export interface ShardServiceParts {
  membership: Membership;
  replicas: Replica[];
  functions: FunctionRunner;
  pool: BufferPool;
  onTouch(client: number): void;
}

export class ShardService {
  readonly #parts: ShardServiceParts;
  readonly #clockWaiters = new Set<() => void>();

  constructor(parts: ShardServiceParts) {
    this.#parts = parts;
  }

  /** Takes its place in the shard's queue before it returns. */
  async answer(request: ShardRequest, payloads: Payloads): Promise<Reply> {
    const { operation } = request;
    if (operation.name !== 'slowest') return this.#answer(request, payloads);
    let wake!: () => void;
    const changed = new Promise<void>((resolve) => (wake = resolve));
    const timer = setTimeout(wake, CLOCK_WAIT_MS);
    this.#clockWaiters.add(wake);
    try {
      const reply = await this.#answer(request, payloads);
      if (reply.value !== null && (reply.value as number) < operation.wanted) await changed;
      return reply;
    } finally {
      clearTimeout(timer);
      this.#clockWaiters.delete(wake);
    }
  }

  async #answer(request: ShardRequest, payloads: Payloads): Promise<Reply> {
    const replica = this.#parts.replicas[request.shard]!;
    let replicated: Promise<unknown> | undefined;
    const answer = await replica.exclusively(async (): Promise<Answer> => {
      const shard = await replica.lead();
      const result = this.#repeated(shard, request) ?? (await this.#carryOut(replica, request, payloads));
      replicated = replica.replicated;
      return result;
    });
    // Reads and repeats wait too, so that nobody sees a write that a failover could undo.
    await replicated;
    if (answer.error) throw reviveError(answer.error);
    return { value: answer.value, payloads: answer.payloads };
  }

  /** The first outcome of a write that is sent again. Refuses a request that is out of turn. */
  #repeated(shard: Shard, { kind, order, generation }: ShardRequest): Outcome | undefined {
    if (generation !== this.#parts.membership.view.generation) {
      throw new TryAgainError('the generation differs');
    }
    if (!order) return undefined;
    if (shard.isGone(order.client)) {
      throw new ServersUnreachableError(
        'This client was silent for abandonSeconds, so the servers gave it up.',
      );
    }
    const { sequence, outcomes } = shard.writers.get(order.client) ?? NEW_WRITER;
    if (order.sequence > sequence + (kind === 'write' ? 1 : 0)) {
      throw new TryAgainError('an earlier write is missing');
    }
    if (kind === 'read' || order.sequence > sequence) return undefined;
    return outcomes.find(([earlier]) => earlier === order.sequence)?.[1] ?? {};
  }

  async #carryOut(replica: Replica, request: ShardRequest, payloads: Payloads): Promise<Answer> {
    if (request.kind === 'read') {
      return whenFree(() => this.#read(replica.shard!, request.operation, payloads));
    }
    const write = await this.#prepare(replica, request, payloads).catch((error: unknown) => ({
      request: {
        ...request,
        operation: { name: 'refuse', error: recordError(error) },
      } satisfies WriteRequest,
      payloads: [],
    }));
    const outcome = await whenFree(() => {
      // A function, or the wait, may have outlasted the lease.
      replica.checkLeads();
      return replica.write(write.request, write.payloads);
    });
    if (request.operation.name === 'setClock') for (const wake of this.#clockWaiters) wake();
    return outcome;
  }

  /** Settles what followers cannot work out alike: whether there is room, and what a user's function gives. */
  async #prepare(
    replica: Replica,
    request: WriteRequest,
    payloads: Payloads,
  ): Promise<{ request: WriteRequest; payloads: Payloads }> {
    const shard = replica.shard!;
    const { operation } = request;
    if (shard.hasTaken(request)) return { request, payloads: [] };
    if (operation.name === 'make') {
      const added = shard.catalog.planned(operation);
      const held = shard.catalog.content.matrices.map(({ layout }) => layout);
      if (added) checkDenseFits(this.#parts.membership.view, held, added);
    }
    if (operation.name !== 'runUpdate') {
      const growth = shard.growthOf(operation, payloads);
      if (growth > 0) checkGrowthFits(growth, replica.freeBytes());
      return { request, payloads };
    }
    const { block, operands, to, function: userFunction } = operation;
    const { keys, values } = await this.#parts.functions.run(
      userFunction,
      shard.rowsAt(block, operands),
      payloads[0]!,
    );
    const results = [keys ?? new Uint8Array(0), ...values!].map(bytesOf);
    checkRequestSize(byteCount(results));
    const targets = userFunction.form === 'update' ? operands : [to];
    const assignment = { ...request, operation: { name: 'assign' as const, block, operands, to, targets } };
    return this.#prepare(replica, assignment, results);
  }

  async #read(shard: Shard, read: Read, payloads: Payloads): Promise<Answer> {
    const { catalog } = shard;
    switch (read.name) {
      case 'pull':
        return { payloads: [pull(shard.block(read.matrix, read.block), read, payloads, this.#parts.pool)] };
      case 'dump':
        return { payloads: dump(shard.block(read.matrix, read.block), read.row, read.planes) };
      case 'reduce':
        return { value: reduceRows(read.reduction, shard.rowsAt(read.block, read.operands)) };
      case 'runGet': {
        const rows = shard.rowsAt(read.block, read.operands);
        return { payloads: [(await this.#parts.functions.run(read.function, rows, payloads[0]!)).answer!] };
      }
      case 'find':
        return { value: catalog.find(read.job, read.matrixName) ?? catalog.find(undefined, read.matrixName) };
      case 'slowest':
        return { value: catalog.slowest(read.job, read.clock) };
      case 'touch':
        return { value: this.#parts.onTouch(read.client) };
    }
  }
}
