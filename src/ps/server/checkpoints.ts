/**
 * Takes checkpoints of one moment. All servers close their gates, and then let in only the rest of the calls that
 * some shard has already seen a part of. When each client's writes, summed over the shards, make up whole calls,
 * the servers capture their shards and open again.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../support/errors.ts';
import { TryAgainError } from '../errors.ts';
import { CATALOG_SHARD } from '../layout.ts';
import { encodeShard } from '../state/shard-bytes.ts';
import { rolledBack, type View } from '../view.ts';
import type { Reply, Request } from '../wire/messages.ts';
import { newCheckpoint, type CheckpointFiles, type ShardFile } from './checkpoint-files.ts';
import type { Gate } from './gate.ts';
import type { Membership } from './membership.ts';
import type { Replica } from './replica.ts';
import { whenFree } from './turns.ts';

/** A client that has died or stalled in mid-call is waited for no longer. One whose call is still arriving is. */
const STALL_MS = 2000;
const POLL_MS = 5;

type RequestOf<Kind> = Extract<Request, { kind: Kind }>;

interface Tally {
  /** Of all the shards' positions, so it rises with any write. */
  writes: number;
  writers: [client: number, applied: number, sent: number][];
}

export interface CheckpointParts {
  folder: string | undefined;
  membership: Membership;
  replicas: Replica[];
  gate: Gate;
  files: CheckpointFiles;
  freeBytes(): number;
  ask<Value>(index: number, request: Request): Promise<Reply<Value>>;
}

export class Checkpoints {
  readonly #parts: CheckpointParts;
  #queue: Promise<unknown> = Promise.resolve();
  /** The generation and count of writes in the last checkpoint that this server took. */
  #lastState = '';

  constructor(parts: CheckpointParts) {
    this.#parts = parts;
  }

  /** On the catalog's leader. A checkpoint that is not kept is left out if nothing has changed. */
  take(generation: string, isKept: boolean): Promise<string | undefined> {
    const taken = this.#queue.then(() => this.#take(generation, isKept));
    this.#queue = taken.catch(() => {});
    return taken;
  }

  async recover(id: string | undefined): Promise<void> {
    const { membership, files } = this.#parts;
    const folder = this.#folder();
    const chosen = id ?? membership.view.checkpoint?.id;
    if (chosen === undefined) throw new UserError('There is no checkpoint yet. Call checkpoint() first.');
    const checkpoint = await files.findWhole(folder, chosen);
    await membership.change((view) => rolledBack(view, checkpoint));
    await membership.announce();
  }

  async hold({ checkpoint, epoch, limits }: RequestOf<'hold'>): Promise<Tally> {
    const { gate, membership } = this.#parts;
    if (epoch !== membership.view.epoch || (limits.length > 0 && gate.holder !== checkpoint)) {
      throw interrupted();
    }
    gate.close(checkpoint, limits);
    const tallies = this.#ledReplicas().map((replica) =>
      replica.exclusively(async (): Promise<Tally> => {
        const { position, writers } = await replica.lead();
        return {
          writes: position.count,
          writers: [...writers].map(([client, { sequence, sent }]) => [client, sequence, sent]),
        };
      }),
    );
    return joinTallies(await Promise.all(tallies));
  }

  /** With no uri, it only opens the gate. */
  async save({ checkpoint, epoch, uri }: RequestOf<'save'>): Promise<ShardFile[]> {
    const { gate, membership, files } = this.#parts;
    if (gate.holder !== checkpoint || epoch !== membership.view.epoch) throw interrupted();
    const replicas = uri === undefined ? [] : this.#ledReplicas().filter(holdsAnything);
    const bytes = replicas.reduce((sum, { shard }) => sum + shard!.bytes, 0);
    const hasRoomForCopy = bytes <= this.#parts.freeBytes();
    let uploads: Promise<unknown> = Promise.resolve();
    const upload = (shard: number, pieces: Iterable<Uint8Array>): Promise<ShardFile> => {
      const written = uploads.then(() => files.writeShard(uri!, shard, pieces));
      uploads = written;
      return written;
    };
    // Without room for a copy, a shard's requests wait until it has been written.
    const saved = replicas.map(async (replica) => {
      if (!hasRoomForCopy) {
        return replica.exclusively(() => upload(replica.number, encodeShard(replica.shard!)));
      }
      return upload(
        replica.number,
        await replica.exclusively(() => whenFree(() => [...encodeShard(replica.shard!)])),
      );
    });
    gate.open();
    return Promise.all(saved);
  }

  async #take(generation: string, isKept: boolean): Promise<string | undefined> {
    const { membership, files, replicas } = this.#parts;
    const folder = this.#folder();
    replicas[CATALOG_SHARD]!.checkLeads();
    const { view } = membership;
    if (view.generation !== generation) throw interrupted();
    const checkpoint = newCheckpoint(folder, isKept);
    const round = { checkpoint: checkpoint.id, epoch: view.epoch };
    let state: string;
    let saved: ShardFile[][];
    try {
      state = `${generation} ${await this.#holdAll(view, round)}`;
      const uri = isKept || state !== this.#lastState ? checkpoint.uri : undefined;
      saved = await this.#askAll(view, { kind: 'save', ...round, uri });
      if (uri === undefined) return undefined;
    } catch (error) {
      this.#askAll(view, { kind: 'save', ...round }).catch(() => {});
      throw error;
    }
    await files.writeManifest(checkpoint, saved.flat());
    const isNewest = (now: View) =>
      now.generation === generation && now.checkpoint?.id === view.checkpoint?.id;
    if (!(await membership.change((now) => (isNewest(now) ? { ...now, checkpoint } : undefined)))) {
      throw interrupted();
    }
    this.#lastState = state;
    // What is left over goes with the next checkpoint.
    await files.prune(folder, [checkpoint.id, view.checkpoint?.id ?? '']).catch(() => {});
    return checkpoint.id;
  }

  /** Gives the count of writes at the moment found. */
  async #holdAll(view: View, round: { checkpoint: string; epoch: number }): Promise<number> {
    let progress = { applied: -1, at: 0 };
    let limits: [number, number][] = [];
    for (;;) {
      const { writes, writers } = joinTallies(
        await this.#askAll<Tally>(view, { kind: 'hold', ...round, limits }),
      );
      if (writers.every(([, applied, sent]) => applied === sent)) return writes;
      const applied = writers.reduce((sum, [, count]) => sum + count, 0);
      if (applied !== progress.applied) progress = { applied, at: performance.now() };
      if (performance.now() - progress.at > STALL_MS) return writes;
      if (limits.length > 0) await sleep(POLL_MS);
      limits = writers.map(([client, , sent]) => [client, sent]);
    }
  }

  async #askAll<Value>(view: View, request: Request): Promise<Value[]> {
    const leaders = new Set(view.shards.map(({ holders }) => holders[0]!));
    const replies = await Promise.all([...leaders].map((index) => this.#parts.ask<Value>(index, request)));
    return replies.map(({ value }) => value);
  }

  #ledReplicas(): Replica[] {
    return this.#parts.replicas.filter(({ number }) => this.#parts.membership.leads(number));
  }

  #folder(): string {
    const { folder } = this.#parts;
    if (folder === undefined) {
      throw new UserError('These servers have nowhere to keep checkpoints. Set checkpoint.uri.');
    }
    return folder;
  }
}

function holdsAnything({ number, shard }: Replica): boolean {
  return number === CATALOG_SHARD || shard!.blocks.size > 0;
}

function interrupted(): TryAgainError {
  return new TryAgainError('the cluster changed during a checkpoint');
}

function joinTallies(tallies: Tally[]): Tally {
  const writers = new Map<number, Tally['writers'][number]>();
  for (const [client, applied, sent] of tallies.flatMap((tally) => tally.writers)) {
    const [, appliedSoFar = 0, sentSoFar = 0] = writers.get(client) ?? [];
    writers.set(client, [client, appliedSoFar + applied, Math.max(sentSoFar, sent)]);
  }
  return { writes: tallies.reduce((sum, { writes }) => sum + writes, 0), writers: [...writers.values()] };
}
