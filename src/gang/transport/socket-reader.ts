import type { Socket } from 'node:net';

/** Reads a socket in pieces of exact sizes, one at a time. */
export class SocketReader {
  readonly #chunks: AsyncIterator<Uint8Array, undefined>;
  #unread: Uint8Array = new Uint8Array(0);

  constructor(socket: Socket) {
    this.#chunks = socket[Symbol.asyncIterator]();
  }

  /** The bytes have a buffer of their own, so they are aligned and can move to another thread. */
  async read(size: number): Promise<Uint8Array<ArrayBuffer>> {
    const bytes = new Uint8Array(size);
    let filled = 0;
    while (filled < size) {
      if (this.#unread.length === 0) this.#unread = await this.#nextChunk();
      const piece = this.#unread.subarray(0, size - filled);
      bytes.set(piece, filled);
      filled += piece.length;
      this.#unread = this.#unread.subarray(piece.length);
    }
    return bytes;
  }

  async #nextChunk(): Promise<Uint8Array> {
    const { value } = await this.#chunks.next();
    if (!value) throw new Error('the connection was closed');
    return value;
  }
}
