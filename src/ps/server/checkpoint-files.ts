/** A checkpoint is a folder: a file for each shard that holds anything, and a manifest, which is written last. */
import { createHash, randomBytes } from 'node:crypto';
import { unlessGone } from '../../storage/errors.ts';
import type { Storage } from '../../storage/storage.ts';
import { joinUri, nameWithin } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';
import { ShardDecoder } from '../state/shard-bytes.ts';
import type { Shard } from '../state/shard.ts';
import type { CheckpointNote } from '../view.ts';
import { decodeJson, encodeJson } from '../wire/messages.ts';

const FORMAT = 1;
const MANIFEST = 'checkpoint.json';
/** Ids sort by time. A kept one was asked for, and only its owner deletes it. */
const ID = /^\d{8}T\d{9}Z-[0-9a-f]{4}(-kept)?$/;
const OWN_FILE = /^(shard-\d+\.bin|checkpoint\.json)$/;

export interface ShardFile {
  shard: number;
  size: number;
  sha256: string;
}

interface Manifest {
  format: number;
  time: string;
  files: ShardFile[];
}

export function newCheckpoint(folder: string, isKept: boolean): CheckpointNote {
  const time = new Date().toISOString();
  const id = `${time.replace(/[-:.]/g, '')}-${randomBytes(2).toString('hex')}${isKept ? '-kept' : ''}`;
  return { id, time, uri: joinUri(folder, id) };
}

function shardUri(uri: string, shard: number): string {
  return joinUri(uri, `shard-${shard}.bin`);
}

export class CheckpointFiles {
  readonly #storage: Storage;

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  async writeShard(uri: string, shard: number, pieces: Iterable<Uint8Array>): Promise<ShardFile> {
    const hash = createHash('sha256');
    let size = 0;
    async function* hashed(): AsyncGenerator<Uint8Array> {
      for (const piece of pieces) {
        hash.update(piece);
        size += piece.length;
        yield piece;
      }
    }
    await this.#storage.write(shardUri(uri, shard), hashed());
    return { shard, size, sha256: hash.digest('hex') };
  }

  async writeManifest({ uri, time }: CheckpointNote, files: ShardFile[]): Promise<void> {
    await this.#storage.write(joinUri(uri, MANIFEST), encodeJson({ format: FORMAT, time, files }));
  }

  /** Undefined for a shard that held nothing. */
  async readShard({ uri }: CheckpointNote, shard: number): Promise<Shard | undefined> {
    const file = (await this.#manifest(uri)).files.find((entry) => entry.shard === shard);
    if (!file) return undefined;
    const decoder = new ShardDecoder();
    await this.#verify(uri, file, (piece) => decoder.write(piece));
    return decoder.finish();
  }

  /** Reads it all, so that the cluster gives up its present state only for a whole one. */
  async findWhole(folder: string, id: string): Promise<CheckpointNote> {
    if (!ID.test(id)) {
      throw new UserError(`${JSON.stringify(id)} is not a checkpoint's id. They are in ${folder}.`);
    }
    const uri = joinUri(folder, id);
    const { time, files } = await this.#manifest(uri);
    for (const file of files) await this.#verify(uri, file, () => {});
    return { id, time, uri };
  }

  async latest(folder: string): Promise<CheckpointNote | undefined> {
    const id = (await this.#list(folder)).findLast(({ name }) => name === MANIFEST)?.id;
    if (id === undefined) return undefined;
    const uri = joinUri(folder, id);
    return { id, time: (await this.#manifest(uri)).time, uri };
  }

  /** Removes the periodic and the unfinished checkpoints that are older than the newest of those to spare. */
  async prune(folder: string, spared: string[]): Promise<void> {
    const files = await this.#list(folder);
    const newest = spared.toSorted().at(-1)!;
    for (const id of new Set(files.map((file) => file.id))) {
      const own = files.filter((file) => file.id === id);
      const isKept = id.endsWith('-kept') && own.some(({ name }) => name === MANIFEST);
      if (isKept || id > newest || spared.includes(id)) continue;
      // In name order the manifest goes first, so a half-removed checkpoint is never taken for one.
      for (const { name } of own) await this.#storage.remove(joinUri(folder, id, name));
      await this.#storage.prune(joinUri(folder, id));
    }
  }

  async #list(folder: string): Promise<{ id: string; name: string }[]> {
    return (await this.#storage.list(folder))
      .map(({ uri }) => nameWithin(folder, uri).split('/'))
      .map(([id = '', name = '']) => ({ id, name }))
      .filter(({ id, name }) => ID.test(id) && OWN_FILE.test(name));
  }

  async #manifest(uri: string): Promise<Manifest> {
    const bytes = await unlessGone(this.#storage.read(joinUri(uri, MANIFEST)));
    if (!bytes) throw new UserError(`There is no checkpoint at ${uri}. Put it back, or recover another.`);
    let manifest: Manifest;
    try {
      manifest = decodeJson(bytes);
    } catch {
      throw damaged(joinUri(uri, MANIFEST));
    }
    if (manifest.format !== FORMAT) {
      throw new UserError(`${uri} was written by a later Covey. Upgrade the servers.`);
    }
    return manifest;
  }

  async #verify(uri: string, file: ShardFile, take: (piece: Uint8Array) => void): Promise<void> {
    const hash = createHash('sha256');
    for await (const piece of this.#storage.stream(shardUri(uri, file.shard))) {
      hash.update(piece);
      try {
        take(piece);
      } catch {
        throw damaged(shardUri(uri, file.shard));
      }
    }
    if (hash.digest('hex') !== file.sha256) throw damaged(shardUri(uri, file.shard));
  }
}

function damaged(uri: string): UserError {
  return new UserError(`${uri} is damaged. Put it back from a backup, or recover another checkpoint.`);
}
