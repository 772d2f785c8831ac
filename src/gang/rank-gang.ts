import type { MessagePort } from 'node:worker_threads';
import { reviveError } from '../support/errors.ts';
import { bytesOf, foldInto, sliceOf, SMALL_REDUCTION_BYTES, viewLike } from './fold.ts';
import { GangLostError, type Gang, type ReducibleArray, type Reduction } from './gang.ts';
import { MeetingPlace } from './meeting-place.ts';
import type { RankSeat } from './session.ts';
import { EVERY_RANK, OutOfStepError, type Delivery, type Step } from './step.ts';

/** Call it once per seat, in the rank's thread. Calls never block the thread, so seats may also share one. */
export function takeSeat(seat: RankSeat): Gang {
  return new RankGang(seat);
}

type Outgoing = [to: number, bytes: Uint8Array];

class RankGang implements Gang {
  readonly rank: number;
  readonly size: number;
  readonly #port: MessagePort;
  readonly #meetingPlace: MeetingPlace | undefined;
  #onDelivery: ((delivery: Delivery) => void) | undefined;
  #lastWord: Delivery | undefined;
  #isInCall = false;

  constructor({ rank, size, port, meetingPlace }: RankSeat) {
    this.rank = rank;
    this.size = size;
    this.#port = port;
    this.#meetingPlace = meetingPlace && new MeetingPlace(meetingPlace, rank, size);
    port.on('message', (delivery: Delivery) => {
      if (!('parcels' in delivery)) this.#lastWord = delivery;
      this.#onDelivery?.(delivery);
    });
    port.unref();
  }

  barrier(): Promise<void> {
    return this.#call(async () => {
      await (this.#meetingPlace?.meet('barrier') ?? this.#step('barrier', []));
    });
  }

  broadcast(bytes: Uint8Array | undefined, from = 0): Promise<Uint8Array> {
    return this.#call(async () => {
      if (!Number.isInteger(from) || from < 0 || from >= this.size) {
        throw new RangeError(`Cannot broadcast from rank ${from} in a gang of ${this.size}.`);
      }
      const isSender = from === this.rank;
      if (isSender && !bytes) throw new TypeError(`Rank ${from} must supply the bytes that it broadcasts.`);
      const received = await this.#step(`broadcast from ${from}`, isSender ? [[EVERY_RANK, bytes!]] : []);
      return received[0]!;
    });
  }

  allGather(bytes: Uint8Array): Promise<Uint8Array[]> {
    return this.#call(() => this.#step('allGather', [[EVERY_RANK, bytes]]));
  }

  exchange(parts: Uint8Array[]): Promise<Uint8Array[]> {
    return this.#call(() => {
      if (parts.length !== this.size) {
        throw new RangeError(`exchange takes one part per rank: ${this.size}, not ${parts.length}.`);
      }
      return this.#step('exchange', [...parts.entries()]);
    });
  }

  allReduce(values: ReducibleArray, operation: Reduction = 'sum'): Promise<void> {
    const call = `allReduce (${operation}) of ${values.constructor.name}(${values.length})`;
    return this.#call(
      () =>
        this.#meetingPlace?.allReduce(call, values, operation) ??
        this.#reduceOverPods(call, values, operation),
    );
  }

  async #reduceOverPods(call: string, values: ReducibleArray, operation: Reduction): Promise<void> {
    const fold = (target: ReducibleArray, received: Uint8Array[]) => {
      const [first, ...others] = received.map((bytes) => viewLike(values, bytes));
      target.set(first!);
      foldInto(target, others, operation);
    };
    if (values.byteLength * this.size <= SMALL_REDUCTION_BYTES) {
      fold(values, await this.#step(call, [[EVERY_RANK, bytesOf(values)]]));
      return;
    }
    const slices = Array.from({ length: this.size }, (_, rank) => sliceOf(values, rank, this.size));
    const ownSlice = slices[this.rank]!;
    fold(ownSlice, await this.#step(call, [...slices.map(bytesOf).entries()]));
    const totals = await this.#step(call, [[EVERY_RANK, bytesOf(ownSlice)]]);
    for (const [rank, total] of totals.entries()) bytesOf(slices[rank]!).set(total);
  }

  async #call<Result>(body: () => Promise<Result>): Promise<Result> {
    if (this.#isInCall) {
      throw new OutOfStepError('A rank makes one call of the gang at a time: await the one before.');
    }
    this.#isInCall = true;
    // Atomics.waitAsync alone would let the thread end while it waits.
    this.#port.ref();
    try {
      return await body();
    } finally {
      this.#port.unref();
      this.#isInCall = false;
    }
  }

  /** Hands parcels to the hub, and returns the bytes sent to this rank, in rank order. */
  async #step(call: string, outgoing: Outgoing[]): Promise<Uint8Array[]> {
    // Without this, a rank in a shared-memory call and a rank in this one would wait for each other for ever.
    await this.#meetingPlace?.meet(call);
    const parcels = outgoing.map(([to, bytes]) => ({ from: this.rank, to, bytes: new Uint8Array(bytes) }));
    const delivery = this.#lastWord ?? (await this.#post({ call, parcels }));
    if ('lost' in delivery) throw new GangLostError(delivery.lost);
    if ('failure' in delivery) throw reviveError(delivery.failure);
    return delivery.parcels.map((parcel) => parcel.bytes);
  }

  #post(step: Step): Promise<Delivery> {
    return new Promise<Delivery>((resolve) => {
      this.#onDelivery = resolve;
      this.#port.postMessage(
        step,
        step.parcels.map((parcel) => parcel.bytes.buffer),
      );
    }).finally(() => (this.#onDelivery = undefined));
  }
}
