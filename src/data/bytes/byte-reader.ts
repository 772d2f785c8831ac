/** Takes runs of any length from a stream of chunks. Close it to end the stream early. */
export class ByteReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  async atEnd(): Promise<boolean> {
    while (this.#held.length === 0) {
      const next = await this.#chunks.next();
      if (next.done) return true;
      this.#held = next.value;
    }
    return false;
  }

  /** Fewer bytes than asked for only at the end of the stream. */
  async take(size: number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    let left = size;
    while (left > 0 && !(await this.atEnd())) {
      const piece = this.#advance(left);
      pieces.push(piece);
      left -= piece.length;
    }
    return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
  }

  /** Returns how many bytes there were to skip. */
  async skip(size: number): Promise<number> {
    let skipped = 0;
    while (skipped < size && !(await this.atEnd())) skipped += this.#advance(size - skipped).length;
    return skipped;
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  #advance(size: number): Buffer {
    const piece = this.#held.subarray(0, size);
    this.#held = this.#held.subarray(piece.length);
    return piece;
  }
}

/** The first `size` bytes of a stream, or all of a shorter one. */
export async function takeBytes(chunks: AsyncIterable<Buffer>, size: number): Promise<Buffer> {
  const reader = new ByteReader(chunks);
  try {
    return await reader.take(size);
  } finally {
    await reader.close();
  }
}

export async function* dropBytes(chunks: AsyncIterable<Buffer>, size: number): AsyncIterable<Buffer> {
  let left = size;
  for await (const chunk of chunks) {
    if (chunk.length > left) yield chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
  }
}
