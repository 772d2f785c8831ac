import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../support/errors.ts';
import { hashJson } from '../support/hash.ts';
import type { Member } from './roster.ts';
import { openSession, type GangSession } from './session.ts';
import { dial, type LinkSettings } from './transport/endpoints.ts';
import type { Link } from './transport/link.ts';
import { receiveHello, sendHello, tradeSteps, type Hello } from './wire.ts';

export function gangIdOf(members: Member[]): string {
  return hashJson(members);
}

interface MeshOptions {
  members: Member[];
  index: number;
  settings: LinkSettings;
  onLink: () => void;
}

/** One worker's links to the other members of one roster. Each worker dials those with a lower index. */
export class Mesh {
  readonly gangId: string;
  /** Why the latest dial failed. */
  lastProblem: string | undefined;
  readonly #options: MeshOptions;
  readonly #links = new Map<number, Link>();
  readonly #dialing = new Set<number>();
  #takesLinks = true;

  constructor(options: MeshOptions) {
    this.#options = options;
    this.gangId = gangIdOf(options.members);
  }

  /** The workers to which there is no link yet. */
  get missing(): number[] {
    const { members, index } = this.#options;
    return [...members.keys()].filter((worker) => worker !== index && !this.#links.get(worker)?.isOpen);
  }

  /** Whether a link is lost, and each worker behind such a link has asked for a new gang since this one formed. */
  async areMissingBack(readRoster: () => Promise<(Member | undefined)[]>): Promise<boolean> {
    const { missing } = this;
    if (missing.length === 0) return false;
    const holders = await readRoster();
    return missing.every(
      (worker) => holders[worker] && !isDeepStrictEqual(holders[worker], this.#options.members[worker]),
    );
  }

  dialMissing(): void {
    for (const worker of this.missing) {
      if (worker > this.#options.index || this.#dialing.has(worker)) continue;
      this.#dialing.add(worker);
      void this.#dial(worker)
        .catch((error: unknown) => (this.lastProblem = `worker ${worker}: ${messageOf(error)}`))
        .finally(() => this.#dialing.delete(worker));
    }
  }

  /** A dialer that has seen another roster is turned away, and tries again. */
  accept(link: Link, hello: Hello): void {
    if (!this.#takesLinks || hello.gangId !== this.gangId) {
      link.close();
      return;
    }
    void this.#greet(link);
    this.#keep(hello.worker, link);
  }

  /** Call it once nothing is missing. Closing the session closes the mesh. */
  openSession(): GangSession {
    this.#takesLinks = false;
    const { members, index } = this.#options;
    const ranksOf = (worker: number) => ({
      firstRank: members.slice(0, worker).reduce((sum, member) => sum + member.threads, 0),
      threads: members[worker]!.threads,
    });
    return openSession({
      ...ranksOf(index),
      peers: [...this.#links].map(([worker, link]) => ({
        ...ranksOf(worker),
        trade: (step) => tradeSteps(link, worker, step),
      })),
      onClose: () => void this.close(),
    });
  }

  /** Resolves once the others have everything that was sent, or are lost. */
  async close(): Promise<void> {
    this.#takesLinks = false;
    const links = [...this.#links.values()];
    for (const link of links) link.close();
    await Promise.all(links.map((link) => link.closed));
  }

  async #dial(worker: number): Promise<void> {
    const { members, settings } = this.#options;
    const link = await dial(members[worker]!.address, settings);
    await this.#greet(link);
    await receiveHello(link);
    if (this.#takesLinks) this.#keep(worker, link);
    else link.close();
  }

  #greet(link: Link): Promise<void> {
    return sendHello(link, { gangId: this.gangId, worker: this.#options.index });
  }

  #keep(worker: number, link: Link): void {
    this.#links.get(worker)?.close();
    this.#links.set(worker, link);
    this.#options.onLink();
  }
}
