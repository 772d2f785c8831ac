import { recordError, UserError, type ErrorRecord } from '../../support/errors.ts';
import { denseBytes } from '../layout.ts';
import { bytesOf } from '../values.ts';
import type { BufferPool } from '../wire/buffer-pool.ts';
import type {
  Census,
  Order,
  Payloads,
  Position,
  RowAddress,
  ShardWrite,
  Step,
  Write,
  WriteRequest,
} from '../wire/messages.ts';
import { newBlock, type Block } from './block.ts';
import { Catalog } from './catalog.ts';
import { fillRow } from './fills.ts';
import { growthOfRows, writeRows, type Row } from './rows.ts';
import { growthOfSelection, writeSelection } from './selections.ts';
import { unshareValues } from './whole-blocks.ts';

export interface Outcome {
  value?: unknown;
  error?: ErrorRecord;
}

/** How far a client's writes have come. */
export interface Writer {
  sequence: number;
  sent: number;
  /** Kept until the client has them. A plain success needs no entry. */
  outcomes: [sequence: number, outcome: Outcome][];
}

/**
 * All that one shard holds. The same writes in the same order give the same state, and the record of which
 * writes were made is part of that state: it goes along to every copy and into every checkpoint.
 */
export class Shard {
  position: Position;
  bytes = 0;
  /** Used in CATALOG_SHARD alone. */
  catalog = new Catalog();
  census: Census = { revision: 0, nextId: 0, live: [] };
  readonly writers = new Map<number, Writer>();
  /** By matrix, then by number. */
  readonly blocks = new Map<number, Map<number, Block>>();
  #live = new Set<number>();

  constructor(position: Position) {
    this.position = position;
  }

  isGone(id: number): boolean {
    return id < this.census.nextId && !this.#live.has(id);
  }

  block(matrix: number, block: number): Block {
    const found = this.blocks.get(matrix)?.get(block);
    if (!found) throw new UserError('This matrix or vector has been destroyed. Make or open it again.');
    return found;
  }

  rowsAt(block: number, addresses: RowAddress[]): Row[] {
    return addresses.map(({ matrix, row }) => ({ block: this.block(matrix, block), row }));
  }

  addBlock(number: number, block: Block): void {
    const { id } = block.layout;
    this.blocks.set(id, (this.blocks.get(id) ?? new Map<number, Block>()).set(number, block));
    this.bytes += block.bytes;
  }

  /** Whether the block has already had this write's `once` step, or a later one. */
  hasTaken({ once, operation }: WriteRequest): boolean {
    const highest = once && this.#changedBy(operation)[0]?.steps.get(once.job)?.get(once.stream);
    return highest !== undefined && once!.step <= highest;
  }

  /** The most bytes that a write would add. */
  growthOf(write: Write, payloads: Payloads): number {
    if (write.name === 'create') {
      return this.blocks.get(write.layout.id)?.has(write.block) ? 0 : denseBytes(write.layout, write.block);
    }
    if ('hasRows' in write) return growthOfSelection(this.block(write.matrix, write.block), write, payloads);
    if (!('operands' in write)) return 0;
    const targets = write.name === 'assign' ? write.targets : [write.to];
    return growthOfRows(this.rowsAt(write.block, targets), this.rowsAt(write.block, write.operands));
  }

  /** A write that fails is used up like any other, so that it fails the same way when it is sent again. */
  apply(request: WriteRequest, payloads: Payloads, term: number, pool: BufferPool): Outcome {
    const outcome: Outcome = {};
    try {
      if (request.operation.name === 'refuse') outcome.error = request.operation.error;
      else if (this.hasTaken(request)) this.#passOver(request, pool);
      else outcome.value = this.#change(request, payloads, pool);
    } catch (error) {
      outcome.error = { ...recordError(error), stack: undefined };
    }
    if (request.order) this.#note(request.order, outcome);
    this.position = { term, count: this.position.count + 1 };
    return outcome;
  }

  retain(census: Census): void {
    if (census.revision < this.census.revision) return;
    this.census = census;
    this.#live = new Set(census.live);
    for (const client of this.writers.keys()) if (this.isGone(client)) this.writers.delete(client);
    for (const matrix of this.blocks.keys()) if (this.isGone(matrix)) this.#drop(matrix);
  }

  #note({ client, sequence, answered, sent }: Order, outcome: Outcome): void {
    const outcomes = this.writers.get(client)?.outcomes.filter(([earlier]) => earlier > answered) ?? [];
    if (outcome.error || outcome.value !== undefined) outcomes.push([sequence, outcome]);
    this.writers.set(client, { sequence, sent, outcomes });
  }

  /** The blocks whose content a write may change. The first keeps its `once` step. */
  #changedBy(write: Write): Block[] {
    if ('hasRows' in write) return [this.block(write.matrix, write.block)];
    if (!('operands' in write)) return [];
    return [...new Set(this.rowsAt(write.block, [write.to, ...write.operands]).map(({ block }) => block))];
  }

  #change({ operation: write, once }: WriteRequest, payloads: Payloads, pool: BufferPool): unknown {
    if (!('hasRows' in write) && !('operands' in write)) return this.#manage(write, once);
    const blocks = this.#changedBy(write);
    const heldBytes = () => blocks.reduce((sum, block) => sum + block.bytes, 0);
    const before = heldBytes();
    if ('hasRows' in write) writeSelection(blocks[0]!, write, payloads, pool);
    else {
      for (const block of blocks) unshareValues(block, pool);
      writeRows(write, (address) => this.rowsAt(write.block, [address])[0]!, payloads);
    }
    this.bytes += heldBytes() - before;
    if (once) {
      for (const block of write.name === 'descendAlong' ? blocks : [blocks[0]!]) takeStep(block, once);
    }
    return undefined;
  }

  /** A gradient that was summed again, for a step that the weights already have, must still be zeroed. */
  #passOver(request: WriteRequest, pool: BufferPool): void {
    const { operation: write } = request;
    if (write.name !== 'descendAlong') return;
    const { matrix, row } = write.operands[0]!;
    const operation = {
      name: 'reset',
      matrix,
      block: write.block,
      hasRows: true,
      hasIndices: false,
    } as const;
    const reset = { ...request, operation };
    if (!this.hasTaken(reset)) this.#change(reset, [bytesOf(Int32Array.of(row))], pool);
  }

  #manage(
    write: Exclude<Write, { hasRows: boolean } | { operands: unknown }>,
    once: Step | undefined,
  ): unknown {
    switch (write.name) {
      case 'create':
        return this.#create(write);
      case 'drop':
        return this.#drop(write.matrix);
      case 'retain':
        return this.retain(write.census);
      case 'forgetSteps':
        return this.#forgetSteps(write.job, write.matrix);
      case 'refuse':
        return undefined;
      default:
        return this.catalog.apply(write, once);
    }
  }

  #create({ layout, block: number }: Extract<ShardWrite, { name: 'create' }>): void {
    if (this.isGone(layout.id) || this.blocks.get(layout.id)?.has(number)) return;
    const block = newBlock(layout, number);
    if (layout.initial) for (const row of block.storedRows()) fillRow(block, row, layout.initial);
    this.addBlock(number, block);
  }

  #drop(matrix: number): void {
    for (const block of this.blocks.get(matrix)?.values() ?? []) this.bytes -= block.bytes;
    this.blocks.delete(matrix);
  }

  #forgetSteps(job: string, onlyMatrix: number | undefined): void {
    for (const [matrix, blocks] of this.blocks) {
      if (onlyMatrix !== undefined && matrix !== onlyMatrix) continue;
      for (const block of blocks.values()) block.steps.delete(job);
    }
  }
}

function takeStep({ steps }: Block, { job, stream, step }: Step): void {
  const streams = steps.get(job) ?? new Map<string, number>();
  steps.set(job, streams.set(stream, Math.max(step, streams.get(stream) ?? step)));
}
