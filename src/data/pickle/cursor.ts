import { damaged } from './values.ts';

const NEWLINE = 0x0a;
const CARRIAGE_RETURN = 0x0d;

/** Reads a pickle's bytes in order, and refuses to go past their end. */
export class Cursor {
  readonly #bytes: Buffer;
  offset = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  }

  /** A little-endian whole number of 1, 2, 4 or 8 bytes. */
  unsigned(size: number): number {
    const start = this.#advance(size);
    let value = 0;
    for (let place = size - 1; place >= 0; place--) value = value * 256 + this.#bytes[start + place]!;
    return value;
  }

  take(size: number): Buffer {
    return this.#bytes.subarray(this.#advance(size), this.offset);
  }

  /** Bytes that follow their own count. */
  counted(countSize: number): Buffer {
    return this.take(this.unsigned(countSize));
  }

  /** Without its ending, which is CRLF if Python 2 wrote the file in text mode on Windows. */
  line(): Buffer {
    const line = this.rawLine();
    return line.at(-1) === CARRIAGE_RETURN ? line.subarray(0, -1) : line;
  }

  rawLine(): Buffer {
    const end = this.#bytes.indexOf(NEWLINE, this.offset);
    if (end < 0) throw damaged('it ends too early');
    const start = this.#advance(end + 1 - this.offset);
    return this.#bytes.subarray(start, end);
  }

  #advance(size: number): number {
    const start = this.offset;
    if (size > this.#bytes.length - start) throw damaged('it ends too early');
    this.offset += size;
    return start;
  }
}
