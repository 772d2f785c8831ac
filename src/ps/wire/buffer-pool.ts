const MIN_POOLED_BYTES = 8 * 1024;
const STEP_BYTES = 64 * 1024;
const MAX_IDLE_BYTES = 32 * 2 ** 20;
const NOTHING = new Uint8Array(0);

/** The length of the pool's buffer for this many bytes. */
export function pooledLength(size: number): number {
  return size < STEP_BYTES ? 2 ** Math.ceil(Math.log2(size)) : Math.ceil(size / STEP_BYTES) * STEP_BYTES;
}

/**
 * Reuses large buffers. A fresh one costs a page fault for every 4 KiB, which is more than sending it does.
 * A buffer is reused once all its holders have given it back. One that is never given back is only garbage.
 */
export class BufferPool {
  /** The most recently used last, since those are still in the processor's cache. */
  readonly #idle: ArrayBuffer[] = [];
  readonly #holders = new WeakMap<ArrayBufferLike, number>();
  #idleBytes = 0;

  /** The content is arbitrary. */
  take(size: number): Uint8Array<ArrayBuffer> {
    if (size === 0) return NOTHING;
    if (size < MIN_POOLED_BYTES) return new Uint8Array(size);
    const capacity = pooledLength(size);
    const at = this.#idle.findLastIndex((buffer) => buffer.byteLength === capacity);
    if (at >= 0) this.#idleBytes -= capacity;
    const buffer = at >= 0 ? this.#idle.splice(at, 1)[0]! : new ArrayBuffer(capacity);
    this.#holders.set(buffer, 1);
    return new Uint8Array(buffer, 0, size);
  }

  /** Takes in a buffer from elsewhere, as if it came from `take`. */
  track({ buffer }: Uint8Array): void {
    if (!this.#holders.has(buffer)) this.#holders.set(buffer, 1);
  }

  /** Counts one more holder. Nobody may change the bytes while there are several. */
  share(bytes: Uint8Array): void {
    this.track(bytes);
    this.#holders.set(bytes.buffer, this.#holders.get(bytes.buffer)! + 1);
  }

  isShared({ buffer }: Uint8Array): boolean {
    return (this.#holders.get(buffer) ?? 1) > 1;
  }

  /** Passes over bytes that it does not track. */
  giveBack({ buffer }: Uint8Array): void {
    const holders = this.#holders.get(buffer);
    if (holders === undefined) return;
    if (holders > 1) return void this.#holders.set(buffer, holders - 1);
    this.#holders.delete(buffer);
    this.#idle.push(buffer as ArrayBuffer);
    this.#idleBytes += buffer.byteLength;
    while (this.#idleBytes > MAX_IDLE_BYTES) this.#idleBytes -= this.#idle.shift()!.byteLength;
  }
}
