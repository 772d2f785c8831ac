import type { MessagePort } from 'node:worker_threads';
import { messageOf, recordError } from '../support/errors.ts';
import { EVERY_RANK, outOfStep, type Delivery, type Parcel, type Step } from './step.ts';

/** Another pod of the gang. */
export interface PeerPod {
  firstRank: number;
  threads: number;
  /** Sends this pod's step and returns that pod's. Rejects if the pod is lost. */
  trade(step: Step): Promise<Step>;
}

interface HubOptions {
  firstRank: number;
  ports: MessagePort[];
  peers: PeerPod[];
  onClose: () => void;
}

/**
 * Moves parcels between the ranks of this process and the other pods. A step ends only when every rank has
 * made it, so no sender gets more than one step ahead of a slow receiver.
 */
export class Hub {
  readonly #options: HubOptions;
  #arrived: Step[] = [];
  #isClosed = false;
  #isTrading = false;

  constructor(options: HubOptions) {
    this.#options = options;
    for (const port of options.ports) {
      port.on('message', (step: Step) => this.#arrive(step));
      port.unref();
    }
  }

  /** True while every local rank has made its call and only other pods are awaited. */
  get isWaitingForPeers(): boolean {
    return this.#isTrading && !this.#isClosed;
  }

  close(reason: string): void {
    this.#end({ lost: reason });
  }

  #end(lastWord: Delivery): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    for (const port of this.#options.ports) {
      port.postMessage(lastWord);
      port.close();
    }
    this.#options.onClose();
  }

  #arrive(step: Step): void {
    this.#arrived.push(step);
    if (this.#arrived.length < this.#options.ports.length) return;
    const steps = this.#arrived;
    this.#arrived = [];
    this.#complete(steps).catch((error: unknown) => this.close(messageOf(error)));
  }

  async #complete(localSteps: Step[]): Promise<void> {
    // Calls that differ here must look wrong to the other pods too.
    const call = [...new Set(localSteps.map((step) => step.call))].join(' or ');
    const outgoing = localSteps.flatMap((step) => step.parcels);
    this.#isTrading = true;
    const remoteSteps = await Promise.all(
      this.#options.peers.map((peer) =>
        peer.trade({ call, parcels: outgoing.filter((parcel) => isAddressedTo(peer, parcel)) }),
      ),
    );
    this.#isTrading = false;
    const steps = [...localSteps, ...remoteSteps];
    const stray = steps.find((step) => step.call !== call);
    if (stray) this.#end({ failure: recordError(outOfStep(call, stray.call)) });
    else this.#deliver(steps.flatMap((step) => step.parcels));
  }

  #deliver(parcels: Parcel[]): void {
    const { firstRank, ports } = this.#options;
    parcels.sort((left, right) => left.from - right.from);
    for (const [thread, port] of ports.entries()) {
      const rank = { firstRank: firstRank + thread, threads: 1 };
      const own = parcels.filter((parcel) => isAddressedTo(rank, parcel));
      const isLastReader = thread === ports.length - 1;
      const movable = own.filter((parcel) => isLastReader || parcel.to !== EVERY_RANK);
      port.postMessage(
        { parcels: own } satisfies Delivery,
        movable.map((parcel) => parcel.bytes.buffer),
      );
    }
  }
}

function isAddressedTo(ranks: { firstRank: number; threads: number }, { to }: Parcel): boolean {
  return to === EVERY_RANK || (to >= ranks.firstRank && to < ranks.firstRank + ranks.threads);
}
