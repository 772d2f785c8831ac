import { setTimeout as sleep } from 'node:timers/promises';
import { ProofRefusedError } from '../../gang/transport/handshake.ts';
import { messageOf, UserError } from '../../support/errors.ts';
import type { Connection } from '../contract.ts';
import { ServersUnreachableError } from '../errors.ts';
import { leaderOf, type View } from '../view.ts';
import { CONTROL_SILENCE_MS, Peer } from '../wire/peer.ts';

const REDIAL_MS = 200;
/** A server that is stopping hangs up in the same way, but not again and again. */
const REFUSALS_OF_WRONG_SECRET = 3;

/** A client's idea of who leads each shard, and its connections to them. */
export class Directory {
  view!: View;
  onView: (() => void) | undefined;
  /** Why a server was last not reached. */
  lastProblem = 'no answer';
  readonly #connection: Connection;
  readonly #peers = new Map<string, Peer>();
  /** Connections of their own, since the others may be full of requests that wait for a new view. */
  readonly #informants = new Map<string, { peer: Peer; asking?: Promise<void> }>();
  #refusals = 0;
  #isClosed = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async open(timeoutSeconds: number, signal: AbortSignal | undefined): Promise<void> {
    const deadline = performance.now() + timeoutSeconds * 1000;
    const found = new Promise<void>((resolve) => (this.onView = resolve));
    const where = this.#connection.addresses.join(', ');
    while (!this.view) {
      signal?.throwIfAborted();
      if (this.#refusals >= REFUSALS_OF_WRONG_SECRET) {
        throw new UserError(
          `The parameter servers at ${where} refused the secret. Use the one they were given.`,
        );
      }
      if (performance.now() > deadline) {
        throw new ServersUnreachableError(
          `No parameter server answered at ${where} in ${timeoutSeconds} s (${this.lastProblem}).`,
        );
      }
      void this.refresh();
      await Promise.race([found, sleep(REDIAL_MS)]);
    }
  }

  leaderOf(shard: number): Peer {
    const { address } = leaderOf(this.view, shard);
    if (!this.#peers.has(address)) {
      this.#peers.set(address, new Peer(address, { secret: this.#connection.secret }));
    }
    return this.#peers.get(address)!;
  }

  /** Asks every known server that is not being asked already. */
  async refresh(): Promise<void> {
    if (this.#isClosed) return;
    await Promise.all(
      this.#addresses().map((address) => {
        const settings = { secret: this.#connection.secret, silenceMs: CONTROL_SILENCE_MS };
        const informant = this.#informants.get(address) ?? { peer: new Peer(address, settings) };
        this.#informants.set(address, informant);
        return (informant.asking ??= this.#ask(informant.peer).finally(() => (informant.asking = undefined)));
      }),
    );
  }

  close(): void {
    this.#isClosed = true;
    this.#hangUpExcept([]);
  }

  #addresses(): string[] {
    const members = this.view?.members.map(({ address }) => address) ?? [];
    return [...new Set([...this.#connection.addresses, ...members])];
  }

  async #ask(peer: Peer): Promise<void> {
    let view: View | undefined;
    try {
      view = (
        await peer.call<View | undefined>({
          kind: 'view',
          cluster: this.view?.cluster,
          epoch: this.view?.epoch,
        })
      ).value;
    } catch (error) {
      if ((error as Error).cause instanceof ProofRefusedError) this.#refusals++;
      this.lastProblem = messageOf(error);
    }
    if (!view || this.#isClosed || (view.cluster === this.view?.cluster && view.epoch <= this.view.epoch)) {
      return;
    }
    this.view = view;
    this.#hangUpExcept(this.#addresses());
    this.onView?.();
  }

  #hangUpExcept(kept: string[]): void {
    for (const address of new Set([...this.#peers.keys(), ...this.#informants.keys()])) {
      if (kept.includes(address)) continue;
      this.#peers.get(address)?.hangUp();
      this.#informants.get(address)?.peer.hangUp();
      this.#peers.delete(address);
      this.#informants.delete(address);
    }
  }
}
