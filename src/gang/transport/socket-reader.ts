import type { OnReadOpts, Socket } from 'node:net';

const SCRATCH_BYTES = 64 * 1024;
/** With this much unread, the socket is paused and TCP slows the sender. */
const MAX_UNREAD_BYTES = 256 * 1024;

interface Wanted {
  /** The part that is still to be filled. */
  rest: Uint8Array;
  resolve(): void;
  reject(error: Error): void;
}

/** Reads a socket in pieces of exact sizes, one at a time. */
export class SocketReader {
  #socket!: Socket;
  readonly #unread: Uint8Array[] = [];
  #unreadBytes = 0;
  #isPaused = false;
  #wanted: Wanted | undefined;
  #loss: Error | undefined;

  /** For a socket's `onread` option: the kernel then writes a large piece straight to its place. */
  get directReads(): OnReadOpts {
    const scratch = new Uint8Array(SCRATCH_BYTES);
    return {
      buffer: () => (this.#wanted && this.#wanted.rest.length >= SCRATCH_BYTES ? this.#wanted.rest : scratch),
      callback: (count, buffer) => {
        if (buffer === scratch) this.#take(Buffer.from(scratch.subarray(0, count)));
        else this.#advance(count);
        return true;
      },
    };
  }

  attach(socket: Socket): void {
    this.#socket = socket;
    const lose = (error = new Error('the connection was closed')): void => {
      this.#loss ??= error;
      this.#wanted?.reject(this.#loss);
    };
    socket.on('data', (chunk) => this.#take(chunk));
    socket.on('error', lose);
    socket.on('end', () => lose());
    socket.on('close', () => lose());
  }

  /** By default the bytes have a buffer of their own, so they are aligned and can move to another thread. */
  read(size: number, bytes = new Uint8Array(size)): Promise<Uint8Array<ArrayBuffer>> {
    if (size === 0) return Promise.resolve(bytes);
    return new Promise((resolve, reject) => {
      this.#wanted = { rest: bytes, resolve: () => resolve(bytes), reject };
      this.#fill();
      if (this.#wanted && this.#loss) reject(this.#loss);
    });
  }

  /** Without a copy or a wait, if the bytes have come in one chunk with more after them. */
  readNow(size: number): Uint8Array | undefined {
    const chunk = this.#unread[0];
    if (!chunk || chunk.length <= size) return undefined;
    this.#unread[0] = chunk.subarray(size);
    this.#unreadBytes -= size;
    return chunk.subarray(0, size);
  }

  async skip(size: number): Promise<void> {
    const scratch = new Uint8Array(SCRATCH_BYTES);
    for (let rest = size; rest > 0; rest -= SCRATCH_BYTES) {
      const part = scratch.subarray(0, Math.min(rest, SCRATCH_BYTES));
      await this.read(part.length, part);
    }
  }

  #take(chunk: Uint8Array): void {
    this.#unread.push(chunk);
    this.#unreadBytes += chunk.length;
    this.#fill();
  }

  #fill(): void {
    while (this.#wanted && this.#unread.length > 0) {
      const chunk = this.#unread[0]!;
      const count = Math.min(chunk.length, this.#wanted.rest.length);
      this.#wanted.rest.set(chunk.subarray(0, count));
      if (count === chunk.length) this.#unread.shift();
      else this.#unread[0] = chunk.subarray(count);
      this.#unreadBytes -= count;
      this.#advance(count);
    }
    const isFull = this.#unreadBytes >= MAX_UNREAD_BYTES;
    if (isFull === this.#isPaused) return;
    this.#isPaused = isFull;
    if (isFull) this.#socket.pause();
    else this.#socket.resume();
  }

  #advance(count: number): void {
    const wanted = this.#wanted!;
    if (count < wanted.rest.length) {
      wanted.rest = wanted.rest.subarray(count);
      return;
    }
    this.#wanted = undefined;
    wanted.resolve();
  }
}
