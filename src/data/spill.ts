/** Blocks of bytes that stay in memory up to a budget, and go to local disk past it. */
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, UserError } from '../support/errors.ts';

/** Its bytes start on an 8-byte boundary. */
export interface SpillBlock {
  readonly byteLength: number;
  /** The bytes stay valid. Only read them. */
  read(): Uint8Array;
  /** Lends the bytes for the length of one call, without taking new memory, and keeps what the call changes. */
  update(change: (bytes: Uint8Array) => void): void;
}

/** The first blocks get the memory. For passes over all blocks that is as good as any cache. */
export class Spill {
  #freeBytes: number;
  #file: number | undefined;
  #fileBytes = 0;
  readonly #spareBuffers: Uint8Array[] = [];

  constructor(budgetBytes: number) {
    this.#freeBytes = budgetBytes;
  }

  /** What is left of the budget. */
  get freeBytes(): number {
    return this.#freeBytes;
  }

  get bytesOnDisk(): number {
    return this.#fileBytes;
  }

  /** Takes the bytes over. */
  keep(bytes: Uint8Array): SpillBlock {
    const { byteLength } = bytes;
    if (byteLength <= this.#freeBytes) {
      this.#freeBytes -= byteLength;
      return blockInMemory(bytes);
    }
    this.#write(bytes, this.#fileBytes);
    this.#fileBytes += byteLength;
    return this.#blockOnDisk(this.#fileBytes - byteLength, byteLength);
  }

  /** Gives the disk back. No block may be used afterwards. */
  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
  }

  #blockOnDisk(start: number, byteLength: number): SpillBlock {
    return {
      byteLength,
      read: () => this.#read(new Uint8Array(byteLength), start),
      update: (change) => {
        const spare = this.#spareBuffers.pop();
        const buffer = spare && spare.length >= byteLength ? spare : new Uint8Array(byteLength);
        const bytes = this.#read(buffer.subarray(0, byteLength), start);
        change(bytes);
        this.#write(bytes, start);
        this.#spareBuffers.push(buffer);
      },
    };
  }

  #read(target: Uint8Array, start: number): Uint8Array {
    for (let done = 0; done < target.length;) {
      const count = readSync(this.#file!, target, done, target.length - done, start + done);
      if (count === 0) throw new Error('The spill file ends too soon.');
      done += count;
    }
    return target;
  }

  #write(bytes: Uint8Array, start: number): void {
    try {
      this.#file ??= openNamelessFile();
      for (let done = 0; done < bytes.length;) {
        done += writeSync(this.#file, bytes, done, bytes.length - done, start + done);
      }
    } catch (error) {
      throw new UserError(
        `What does not fit in memory cannot be written to ${tmpdir()}: ${messageOf(error)}. ` +
          'Make room there, point TMPDIR at a larger disk, or raise spec.memoryBudget.',
      );
    }
  }
}

function blockInMemory(given: Uint8Array): SpillBlock {
  // A view would keep all of its buffer alive, outside the budget.
  const bytes = given.byteLength === given.buffer.byteLength ? given : new Uint8Array(given);
  return { byteLength: bytes.length, read: () => bytes, update: (change) => change(bytes) };
}

/** With no name, the file goes with the process, however that ends. */
function openNamelessFile(): number {
  const path = join(tmpdir(), `covey-spill-${randomUUID()}`);
  const file = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return file;
}
