import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';
import { messageOf } from '../support/errors.ts';
import { WakeUp } from '../support/wake-up.ts';
import { gangIdOf, Mesh } from './mesh.ts';
import { Roster, type Member } from './roster.ts';
import type { GangSession } from './session.ts';
import { listen, type Address, type LinkSettings, type Listener } from './transport/endpoints.ts';
import type { Link } from './transport/link.ts';
import { receiveHello } from './wire.ts';

const POLL_INTERVAL_MS = 50;
const WORKERS_TO_NAME = 10;

export interface RendezvousOptions {
  redis: Redis;
  keyPrefix: string;
  index: number;
  workers: number;
  threads: number;
  /** Where the other workers reach this one. */
  address: Address;
  linkSettings: LinkSettings;
  timeoutSeconds: number;
}

export class GangTimeoutError extends Error {
  override name = 'GangTimeoutError';
}

/**
 * Where the workers of a job meet, at first and after every loss. Redis only tells them where the others are.
 * A gang is the set that has linked up under one roster, so a worker from an earlier gang cannot reach a later one.
 */
export class Rendezvous {
  readonly #options: RendezvousOptions;
  readonly #roster: Roster;
  readonly #identity = { startedAt: Date.now(), incarnation: randomUUID() };
  readonly #wakeUp = new WakeUp();
  #listener: Listener | undefined;
  #epoch = 0;
  #mesh: Mesh | undefined;

  constructor(options: RendezvousOptions) {
    this.#options = options;
    this.#roster = new Roster(options.redis, options.keyPrefix, options.workers);
  }

  /** Leaves the previous gang, and waits until every worker is linked to this one. */
  async formGang(signal?: AbortSignal): Promise<GangSession> {
    const { address, linkSettings, threads } = this.#options;
    this.#leaveMesh();
    this.#listener ??= await listen(address, linkSettings, (link) => void this.#admit(link));
    const member = { ...this.#identity, epoch: ++this.#epoch, address: this.#listener.address, threads };
    try {
      return (await this.#linkUp(member, signal)).openSession();
    } catch (error) {
      this.#leaveMesh();
      throw error;
    }
  }

  /** Whether `formGang` would bring back lost workers without a wait. False while Redis is away. */
  async canFormAgain(): Promise<boolean> {
    return (await this.#mesh?.areMissingBack(() => this.#roster.holders().catch(() => []))) ?? false;
  }

  /** Resolves once the others have everything that this worker sent, or are lost. */
  async close(): Promise<void> {
    this.#listener?.close();
    await this.#mesh?.close();
  }

  async #linkUp(member: Member, signal: AbortSignal | undefined): Promise<Mesh> {
    const { workers, timeoutSeconds } = this.#options;
    const deadline = performance.now() + timeoutSeconds * 1000;
    for (;;) {
      signal?.throwIfAborted();
      if (this.#mesh?.missing.length === 0) return this.#mesh;
      const obstacle = await this.#followRoster(member);
      if (performance.now() > deadline) {
        throw new GangTimeoutError(
          `The ${workers} workers did not meet in ${timeoutSeconds} s: ${obstacle}.`,
        );
      }
      this.#mesh?.dialMissing();
      // Every worker reads every place, so a large gang polls less often.
      await this.#wakeUp.sleep(POLL_INTERVAL_MS + workers);
    }
  }

  /** Keeps the mesh on the latest full roster, and says what stands in the way of a gang. */
  async #followRoster(member: Member): Promise<string> {
    const { index, linkSettings } = this.#options;
    let holders;
    try {
      holders = await this.#roster.claim(index, member);
    } catch (error) {
      return `Redis does not answer (${messageOf(error)})`;
    }
    if (holders[index]?.incarnation !== member.incarnation) return `a newer pod has replaced this one`;
    const absent = [...holders.keys()].filter((worker) => !holders[worker]);
    if (absent.length > 0) return `${nameWorkers(absent)} did not come`;

    const members = holders as Member[];
    if (this.#mesh?.gangId !== gangIdOf(members)) {
      this.#leaveMesh();
      this.#mesh = new Mesh({ members, index, settings: linkSettings, onLink: () => this.#wakeUp.wake() });
    }
    const { missing, lastProblem } = this.#mesh;
    const detail = lastProblem ? ` (${lastProblem})` : '';
    const remedy = `pods of a job must reach each other on port ${member.address.port}`;
    return `there is no connection to ${nameWorkers(missing)}${detail}; ${remedy}`;
  }

  async #admit(link: Link): Promise<void> {
    const hello = await receiveHello(link).catch(() => undefined);
    if (hello && this.#mesh) this.#mesh.accept(link, hello);
    else link.close();
  }

  #leaveMesh(): void {
    void this.#mesh?.close();
    this.#mesh = undefined;
  }
}

function nameWorkers(indexes: number[]): string {
  const more = indexes.length > WORKERS_TO_NAME ? ` and ${indexes.length - WORKERS_TO_NAME} more` : '';
  return `${indexes.length === 1 ? 'worker' : 'workers'} ${indexes.slice(0, WORKERS_TO_NAME).join(', ')}${more}`;
}
