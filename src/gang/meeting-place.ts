/// <reference lib="es2024.sharedmemory" />
import { foldInto, sliceOf, SMALL_REDUCTION_BYTES, viewLike } from './fold.ts';
import { GangLostError, type ReducibleArray, type Reduction } from './gang.ts';
import { outOfStep } from './step.ts';

// Layout: int32 cells [state, arrivals, 2 × size call hashes], then 2 × size slots of SLOT_BYTES.
// Hashes and slots come in two sets, used in turn, so that a fast rank never overwrites what a slow one reads.
const STATE = 0;
const ARRIVALS = 1;
const FIRST_CALL_HASH = 2;
/** The lowest bit of the state. The bits above it count meetings. */
const CLOSED = 1;
const ONE_MEETING = 2;
const SLOT_BYTES = 512 * 1024;
/** Waking a sleeping thread takes tens of microseconds, so a rank first polls for about as long. */
const POLLS_BEFORE_SLEEP = 2000;
/** Ranks drift further apart while they copy and fold a large piece, so they poll longer for it. */
const BYTES_PER_EXTRA_POLL = 32;

function cellCount(size: number): number {
  return FIRST_CALL_HASH + 2 * size;
}

function slotOffset(size: number, slot: number): number {
  return cellCount(size) * Int32Array.BYTES_PER_ELEMENT + slot * SLOT_BYTES;
}

export function allocateMeetingPlace(size: number): SharedArrayBuffer {
  return new SharedArrayBuffer(slotOffset(size, 2 * size));
}

export function closeMeetingPlace(memory: SharedArrayBuffer): void {
  const cells = new Int32Array(memory, 0, cellCount(0));
  Atomics.or(cells, STATE, CLOSED);
  Atomics.notify(cells, STATE);
}

/** Barrier and all-reduce through shared memory, for the ranks of one process. The main thread takes no part. */
export class MeetingPlace {
  readonly #memory: SharedArrayBuffer;
  readonly #cells: Int32Array;
  readonly #rank: number;
  readonly #size: number;
  #hashSet = 0;
  #slotSet = 0;

  constructor(memory: SharedArrayBuffer, rank: number, size: number) {
    this.#memory = memory;
    this.#cells = new Int32Array(memory, 0, cellCount(size));
    this.#rank = rank;
    this.#size = size;
  }

  /** Waits for every rank, and checks that all came for the same call. */
  async meet(call: string, bytes = 0): Promise<void> {
    this.#hashSet ^= 1;
    const first = FIRST_CALL_HASH + this.#hashSet * this.#size;
    const hashes = this.#cells.subarray(first, first + this.#size);
    const ownHash = hashText(call);
    hashes[this.#rank] = ownHash;
    await this.#awaitEveryRank(bytes);
    if (hashes.some((hash) => hash !== ownHash)) throw outOfStep(call);
  }

  async allReduce(call: string, values: ReducibleArray, operation: Reduction): Promise<void> {
    const pieceLength = SLOT_BYTES / values.BYTES_PER_ELEMENT;
    let start = 0;
    do {
      await this.#reducePiece(call, values.subarray(start, start + pieceLength), operation);
      start += pieceLength;
    } while (start < values.length);
  }

  async #reducePiece(call: string, piece: ReducibleArray, operation: Reduction): Promise<void> {
    this.#slotSet ^= 1;
    const slots = Array.from({ length: this.#size }, (_, rank) => {
      const offset = slotOffset(this.#size, this.#slotSet * this.#size + rank);
      return viewLike(piece, new Uint8Array(this.#memory, offset, piece.byteLength));
    });
    slots[this.#rank]!.set(piece);
    await this.meet(call, piece.byteLength);
    if (piece.byteLength * this.#size <= SMALL_REDUCTION_BYTES) {
      piece.set(slots[0]!);
      foldInto(piece, slots.slice(1), operation);
      return;
    }
    const [total, ...others] = slots.map((slot) => sliceOf(slot, this.#rank, this.#size));
    foldInto(total!, others, operation);
    await this.#awaitEveryRank(piece.byteLength);
    piece.set(slots[0]!);
  }

  async #awaitEveryRank(bytes: number): Promise<void> {
    const cells = this.#cells;
    const before = Atomics.load(cells, STATE);
    if (before & CLOSED) throw new GangLostError('The gang was closed.');
    if (Atomics.add(cells, ARRIVALS, 1) === this.#size - 1) {
      Atomics.store(cells, ARRIVALS, 0);
      Atomics.add(cells, STATE, ONE_MEETING);
      Atomics.notify(cells, STATE);
      return;
    }
    const mostPolls = POLLS_BEFORE_SLEEP + bytes / BYTES_PER_EXTRA_POLL;
    for (let polls = 0; Atomics.load(cells, STATE) === before; polls++) {
      if (polls >= mostPolls) await Atomics.waitAsync(cells, STATE, before).value;
    }
    if (Atomics.load(cells, STATE) === (before | CLOSED)) throw new GangLostError('The gang was closed.');
  }
}

/** FNV-1a, as a signed 32-bit integer. */
function hashText(text: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  }
  return hash;
}
