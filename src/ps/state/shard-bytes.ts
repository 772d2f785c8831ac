/**
 * A shard as bytes, for a new copy or a checkpoint: the length of a JSON outline as four little-endian bytes,
 * the outline, then the memory of each block in the outline's order.
 */
import type { Layout } from '../layout.ts';
import { decodeJson, encodeJson, type Census, type Position } from '../wire/messages.ts';
import { newBlock, type Block } from './block.ts';
import { Catalog, type CatalogContent } from './catalog.ts';
import { Shard, type Writer } from './shard.ts';

const LENGTH_BYTES = 4;
const PIECE_BYTES = 2 * 2 ** 20;

interface Outline {
  position: Position;
  catalog: CatalogContent;
  census: Census;
  writers: [client: number, writer: Writer][];
  matrices: {
    layout: Layout;
    blocks: {
      number: number;
      rows: [row: number, size: number][];
      steps: [job: string, streams: [stream: string, step: number][]][];
    }[];
  }[];
}

function blocksOf(shard: Shard): Block[] {
  return [...shard.blocks.values()].flatMap((blocks) => [...blocks.values()]);
}

/** The shard must not change until the last piece has been taken. Each piece is a copy. */
export function* encodeShard(shard: Shard): Generator<Uint8Array> {
  const outline = encodeJson(outlineOf(shard));
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(outline.length);
  let parts: Uint8Array[] = [];
  let room = PIECE_BYTES;
  for (let rest of [length, outline, ...blocksOf(shard).flatMap((block) => block.memory())]) {
    while (rest.length > room) {
      yield Buffer.concat([...parts, rest.subarray(0, room)]);
      rest = rest.subarray(room);
      [parts, room] = [[], PIECE_BYTES];
    }
    parts.push(rest);
    room -= rest.length;
  }
  yield Buffer.concat(parts);
}

function outlineOf(shard: Shard): Outline {
  return {
    position: shard.position,
    catalog: shard.catalog.content,
    census: shard.census,
    writers: [...shard.writers],
    matrices: [...shard.blocks.values()].map((blocks) => ({
      layout: [...blocks.values()][0]!.layout,
      blocks: [...blocks].map(([number, block]) => ({
        number,
        rows: block.outline(),
        steps: [...block.steps].map(([job, streams]) => [job, [...streams]]),
      })),
    })),
  };
}

function shardOf(outline: Outline): Shard {
  const shard = new Shard(outline.position);
  shard.catalog = new Catalog(outline.catalog);
  shard.retain(outline.census);
  for (const [client, writer] of outline.writers) shard.writers.set(client, writer);
  for (const { layout, blocks } of outline.matrices) {
    for (const { number, rows, steps } of blocks) {
      const block = newBlock(layout, number);
      block.reserve(rows);
      for (const [job, streams] of steps) block.steps.set(job, new Map(streams));
      shard.addBlock(number, block);
    }
  }
  return shard;
}

/** Gives the places that the bytes go to, each of which must be full before the next is asked for. */
function* places(): Generator<Uint8Array, Shard> {
  const length = Buffer.alloc(LENGTH_BYTES);
  yield length;
  const outline = new Uint8Array(length.readUInt32LE());
  yield outline;
  const shard = shardOf(decodeJson(outline));
  for (const block of blocksOf(shard)) {
    yield* block.memory();
    block.reindex();
  }
  return shard;
}

/** Takes the bytes in pieces of any size, and writes them straight to the new shard's memory. */
export class ShardDecoder {
  readonly #places = places();
  #next = this.#places.next();
  #filled = 0;

  write(piece: Uint8Array): void {
    let rest = piece;
    while (!this.#next.done) {
      const place = this.#next.value;
      const part = rest.subarray(0, place.length - this.#filled);
      place.set(part, this.#filled);
      this.#filled += part.length;
      rest = rest.subarray(part.length);
      if (this.#filled < place.length) return;
      this.#next = this.#places.next();
      this.#filled = 0;
    }
  }

  finish(): Shard {
    if (!this.#next.done) throw new Error('the shard is cut short');
    return this.#next.value;
  }
}
