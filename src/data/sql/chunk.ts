import type { DataChunk, Vector } from '@duckdb/node-bindings';
import { duckdb } from './duckdb.ts';

/** A string is its length and then either its bytes, up to 12, or a prefix and a pointer. */
const STRING_BYTES = 16;
const INLINE_BYTES = 12;
const LIST_ENTRY_BYTES = 16;

/** One column of up to 2,048 rows. The query decides its type, and so which method reads it. */
export class ChunkColumn {
  /** Owns the vector's memory, so it must stay reachable. */
  readonly #chunk: DataChunk;
  readonly #vector: Vector;
  readonly #count: number;
  readonly #validity: Uint8Array | null;

  constructor(chunk: DataChunk, vector: Vector, count: number) {
    this.#chunk = chunk;
    this.#vector = vector;
    this.#count = count;
    this.#validity = count > 0 ? duckdb().vector_get_validity(vector, Math.ceil(count / 64) * 8) : null;
  }

  isNull(row: number): boolean {
    return this.#validity !== null && ((this.#validity[row >> 3]! >> (row & 7)) & 1) === 0;
  }

  /** The first null from `start` up to `end`, or -1. */
  firstNull(start: number, end: number): number {
    if (this.#validity !== null) for (let row = start; row < end; row++) if (this.isNull(row)) return row;
    return -1;
  }

  doubles(): Float64Array {
    return new Float64Array(this.#copy(8));
  }

  floats(): Float32Array {
    return new Float32Array(this.#copy(4));
  }

  texts(): (string | null)[] {
    const buffer = this.#copy(STRING_BYTES);
    const entries = Buffer.from(buffer);
    return Array.from({ length: this.#count }, (_, row) => {
      if (this.isNull(row)) return null;
      const at = row * STRING_BYTES;
      const length = entries.readUInt32LE(at);
      if (length <= INLINE_BYTES) return entries.toString('utf8', at + 4, at + 4 + length);
      const bytes = duckdb().get_data_from_pointer(buffer, at + 8, length);
      return Buffer.from(bytes.buffer, bytes.byteOffset, length).toString();
    });
  }

  /** Row r of a list column is `length(r)` of the `elements`, from `start(r)`. */
  lists(): { elements: ChunkColumn; start: (row: number) => number; length: (row: number) => number } {
    const words = new Uint32Array(this.#copy(LIST_ENTRY_BYTES));
    const child = duckdb().list_vector_get_child(this.#vector);
    return {
      elements: new ChunkColumn(this.#chunk, child, duckdb().list_vector_get_size(this.#vector)),
      start: (row) => words[row * 4]!,
      length: (row) => words[row * 4 + 2]!,
    };
  }

  #copy(bytesPerRow: number): ArrayBuffer {
    if (this.#count === 0) return new ArrayBuffer(0);
    return new Uint8Array(duckdb().vector_get_data(this.#vector, this.#count * bytesPerRow)).buffer;
  }
}

export interface Chunk {
  count: number;
  columns: ChunkColumn[];
}

export function readChunk(chunk: DataChunk): Chunk {
  const count = duckdb().data_chunk_get_size(chunk);
  const columns = Array.from(
    { length: duckdb().data_chunk_get_column_count(chunk) },
    (_, index) => new ChunkColumn(chunk, duckdb().data_chunk_get_vector(chunk, index), count),
  );
  return { count, columns };
}
