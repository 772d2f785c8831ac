import type { Socket } from 'node:net';
import { messageOf } from '../../support/errors.ts';
import { loadCodec } from './codec.ts';
import type { SocketReader } from './socket-reader.ts';

const FRAME = loadCodec<{ header: Uint8Array; payloadSizes: number[] }>('transport.proto', 'Frame');
const LENGTH_BYTES = 4;
const MAX_FRAME_BYTES = 16 * 1024 * 1024;
const SIGN_OF_LIFE = new Uint8Array(LENGTH_BYTES);
/** Silence is counted in ticks, not by the clock, so that a process that was itself paused blames no one. */
const TICKS_OF_SILENCE = 10;

export interface Message {
  header: Uint8Array;
  payloads: Uint8Array<ArrayBuffer>[];
}

/** An authenticated connection that carries messages in order, and notices when the other side falls silent. */
export class Link {
  /** Resolves once the connection is gone. */
  readonly closed: Promise<void>;
  readonly #socket: Socket;
  readonly #inbox: Message[] = [];
  #lossReason: string | undefined;
  #onChange: (() => void) | undefined;

  constructor(socket: Socket, reader: SocketReader, silenceMs: number) {
    this.#socket = socket;
    const watch = this.#watchForSilence(silenceMs);
    this.closed = this.#readMessages(reader).catch((error: unknown) => {
      clearInterval(watch);
      socket.destroy();
      this.#lossReason = messageOf(error);
      this.#onChange?.();
    });
  }

  get isOpen(): boolean {
    return this.#lossReason === undefined;
  }

  /** Resolves when the payloads may be changed again. A lost connection shows in `receive`. */
  async send(header: Uint8Array, payloads: Uint8Array[] = []): Promise<void> {
    const socket = this.#socket;
    if (!socket.writable) return;
    const frame = FRAME.encode({ header, payloadSizes: payloads.map((payload) => payload.length) });
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUInt32LE(frame.length);
    const pieces = [length, frame, ...payloads];
    socket.cork();
    const written = pieces.map((piece) => new Promise((resolve) => socket.write(piece, resolve)));
    socket.uncork();
    await Promise.all(written);
  }

  /** One caller at a time. Messages that arrived before the connection was lost are still given out. */
  async receive(): Promise<Message> {
    while (this.#inbox.length === 0) {
      if (!this.isOpen) throw new Error(this.#lossReason);
      await new Promise<void>((resolve) => (this.#onChange = resolve));
    }
    return this.#inbox.shift()!;
  }

  /** What was sent still arrives. */
  close(): void {
    this.#socket.end();
  }

  async #readMessages(reader: SocketReader): Promise<never> {
    for (;;) {
      const length = new DataView((await reader.read(LENGTH_BYTES)).buffer).getUint32(0, true);
      if (length === 0) continue;
      if (length > MAX_FRAME_BYTES) throw new Error(`a frame of ${length} bytes is too long`);
      const { header, payloadSizes } = FRAME.decode(await reader.read(length));
      const payloads = [];
      for (const size of payloadSizes) payloads.push(await reader.read(size));
      this.#inbox.push({ header, payloads });
      this.#onChange?.();
    }
  }

  #watchForSilence(silenceMs: number): NodeJS.Timeout {
    const socket = this.#socket;
    let bytesRead = socket.bytesRead;
    let silentTicks = 0;
    return setInterval(() => {
      if (socket.writable && socket.writableLength === 0) socket.write(SIGN_OF_LIFE);
      silentTicks = socket.bytesRead === bytesRead ? silentTicks + 1 : 0;
      bytesRead = socket.bytesRead;
      if (silentTicks >= TICKS_OF_SILENCE) {
        socket.destroy(new Error(`it was silent for ${silenceMs / 1000} s`));
      }
    }, silenceMs / TICKS_OF_SILENCE).unref();
  }
}
