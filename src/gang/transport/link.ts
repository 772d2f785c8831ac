import type { Socket } from 'node:net';
import { messageOf } from '../../support/errors.ts';
import { loadCodec } from './codec.ts';
import type { SocketReader } from './socket-reader.ts';

const FRAME = loadCodec<{ header: Uint8Array; payloadSizes: number[] }>('transport.proto', 'Frame');
const LENGTH_BYTES = 4;
const MAX_FRAME_BYTES = 16 * 1024 * 1024;
const SMALL_MESSAGE_BYTES = 2048;
const SIGN_OF_LIFE = new Uint8Array(LENGTH_BYTES);
/** Silence is counted in ticks, not by the clock, so that a process that was itself paused blames no one. */
const TICKS_OF_SILENCE = 10;

export interface Message {
  header: Uint8Array;
  payloads: Uint8Array<ArrayBuffer>[];
  /** The size of payloads that were over `maxMessageBytes`, and are left out. */
  skippedBytes?: number;
}

/** By default a link sends each message at once, and takes in any size as fast as it comes. */
export interface Flow {
  /** Small messages of one turn of the event loop share a system call. Not for a thread that goes on to compute. */
  batchesSends?: boolean;
  /** Payloads that come to more than this are skipped, with no memory allocated for them. */
  maxMessageBytes?: number;
  /** Reads on only when the last message has been received, so that a slow receiver slows the sender. */
  pushesBack?: boolean;
  /** Memory of exactly this size for a payload. Undefined for a buffer of its own. */
  allocate?: (header: Uint8Array, size: number) => Uint8Array<ArrayBuffer> | undefined;
}

/** An authenticated connection that carries messages in order, and notices when the other side falls silent. */
export class Link {
  /** Resolves once the connection is gone. */
  readonly closed: Promise<void>;
  readonly #socket: Socket;
  readonly #batchesSends: boolean;
  readonly #inbox: Message[] = [];
  #lossReason: string | undefined;
  #onChange: (() => void) | undefined;
  /** Set while reading waits for the inbox to empty. */
  #readOn: (() => void) | undefined;

  constructor(socket: Socket, reader: SocketReader, silenceMs: number, flow: Flow) {
    this.#socket = socket;
    this.#batchesSends = flow.batchesSends ?? false;
    const watch = this.#watchForSilence(silenceMs);
    this.closed = this.#readMessages(reader, flow).catch((error: unknown) => {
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
    const length = Buffer.allocUnsafe(LENGTH_BYTES);
    length.writeUInt32LE(frame.length);
    const isSmall = payloads.reduce((sum, payload) => sum + payload.length, 0) <= SMALL_MESSAGE_BYTES;
    const pieces = isSmall ? [Buffer.concat([length, frame, ...payloads])] : [length, frame, ...payloads];
    const last = pieces.pop()!;
    await new Promise((resolve) => {
      socket.cork();
      for (const piece of pieces) socket.write(piece);
      socket.write(last, resolve);
      if (isSmall && this.#batchesSends) process.nextTick(() => socket.uncork());
      else socket.uncork();
    });
  }

  /** One caller at a time. Messages that arrived before the connection was lost are still given out. */
  async receive(): Promise<Message> {
    while (this.#inbox.length === 0) {
      if (!this.isOpen) throw new Error(this.#lossReason);
      await new Promise<void>((resolve) => (this.#onChange = resolve));
    }
    this.#readOn?.();
    return this.#inbox.shift()!;
  }

  /** What was sent still arrives. */
  close(): void {
    this.#socket.end();
  }

  /** Drops what has not been sent yet. */
  destroy(): void {
    this.#socket.destroy();
    this.#readOn?.();
  }

  async #readMessages(reader: SocketReader, flow: Flow): Promise<never> {
    const { maxMessageBytes = Infinity, pushesBack, allocate } = flow;
    for (;;) {
      const prefix = reader.readNow(LENGTH_BYTES) ?? (await reader.read(LENGTH_BYTES));
      const length = prefix[0]! + (prefix[1]! << 8) + (prefix[2]! << 16) + prefix[3]! * 2 ** 24;
      if (length === 0) continue;
      if (length > MAX_FRAME_BYTES) throw new Error(`a frame of ${length} bytes is too long`);
      const { header, payloadSizes } = FRAME.decode(reader.readNow(length) ?? (await reader.read(length)));
      const bytes = payloadSizes.reduce((sum, size) => sum + size, 0);
      const message: Message = { header, payloads: [] };
      if (bytes > maxMessageBytes) {
        message.skippedBytes = bytes;
        await reader.skip(bytes);
      } else {
        for (const size of payloadSizes) {
          message.payloads.push(await reader.read(size, allocate?.(header, size)));
        }
      }
      this.#inbox.push(message);
      this.#onChange?.();
      if (pushesBack) await new Promise<void>((resolve) => (this.#readOn = resolve));
      this.#readOn = undefined;
    }
  }

  #watchForSilence(silenceMs: number): NodeJS.Timeout {
    const socket = this.#socket;
    let bytesRead = socket.bytesRead;
    let silentTicks = 0;
    return setInterval(() => {
      if (socket.writable && socket.writableLength === 0) socket.write(SIGN_OF_LIFE);
      silentTicks = socket.bytesRead === bytesRead && !this.#readOn ? silentTicks + 1 : 0;
      bytesRead = socket.bytesRead;
      if (silentTicks >= TICKS_OF_SILENCE) {
        socket.destroy(new Error(`it was silent for ${silenceMs / 1000} s`));
      }
    }, silenceMs / TICKS_OF_SILENCE).unref();
  }
}
