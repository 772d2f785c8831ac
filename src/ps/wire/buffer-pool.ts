const MIN_POOLED_BYTES = 64 * 1024;
const MAX_IDLE_BYTES = 32 * 2 ** 20;
const NOTHING = new Uint8Array(0);

/** Reuses large buffers. A fresh one costs a page fault for every 4 KiB, which is more than sending it does. */
export class BufferPool {
  /** The most recently used last, since those are still in the processor's cache. */
  readonly #idle: ArrayBuffer[] = [];
  readonly #lent = new WeakSet<ArrayBufferLike>();
  #idleBytes = 0;

  /** The content is arbitrary. */
  take(size: number): Uint8Array<ArrayBuffer> {
    if (size === 0) return NOTHING;
    if (size < MIN_POOLED_BYTES) return new Uint8Array(size);
    const capacity = Math.ceil(size / MIN_POOLED_BYTES) * MIN_POOLED_BYTES;
    const at = this.#idle.findLastIndex((buffer) => buffer.byteLength === capacity);
    if (at >= 0) this.#idleBytes -= capacity;
    const buffer = at >= 0 ? this.#idle.splice(at, 1)[0]! : new ArrayBuffer(capacity);
    this.#lent.add(buffer);
    return new Uint8Array(buffer, 0, size);
  }

  /** Passes over bytes that are not from `take`. */
  giveBack({ buffer }: Uint8Array): void {
    if (!this.#lent.delete(buffer)) return;
    this.#idle.push(buffer as ArrayBuffer);
    this.#idleBytes += buffer.byteLength;
    while (this.#idleBytes > MAX_IDLE_BYTES) this.#idleBytes -= this.#idle.shift()!.byteLength;
  }
}
