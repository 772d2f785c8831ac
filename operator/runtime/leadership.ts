/**
 * Leader election on a Lease. The lease is renewed only while there is work, so an idle operator writes nothing;
 * whichever replica next has work takes it. It is not fencing: every write is also safe when two leaders overlap.
 */
import { hasStatus, type KubernetesClient } from '../../src/kubernetes/client.ts';
import { pathOf } from '../../src/kubernetes/paths.ts';
import { messageOf } from '../../src/support/errors.ts';
import type { Logger } from '../../src/support/log.ts';

const LEASES = { apiVersion: 'coordination.k8s.io/v1', plural: 'leases' };

export const USUAL_TIMING = { leaseMs: 15_000, trustMs: 10_000, retryMs: 2000 };

interface Lease {
  metadata: { name: string; resourceVersion?: string };
  spec?: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export interface LeadershipOptions {
  leaseName: string;
  identity: string;
  /** A leader acts for `trustMs` after a renewal, and others wait `leaseMs` before they take over. */
  timing: typeof USUAL_TIMING;
  /** Whether to keep the lease although nothing is asking for it. */
  isBusy(): boolean;
  log: Logger;
}

export class Leadership {
  readonly #client: KubernetesClient;
  readonly #options: LeadershipOptions;
  #waiters: (() => void)[] = [];
  #trustedUntil = -Infinity;
  #lastAskedAt = -Infinity;
  /** Expiry is timed from when we saw the lease change, so the replicas' clocks need not agree. */
  #seen?: { lease: Lease; at: number };
  #round?: Promise<void>;
  #timer?: NodeJS.Timeout;

  constructor(client: KubernetesClient, options: LeadershipOptions) {
    this.#client = client;
    this.#options = options;
  }

  get isLeading(): boolean {
    return performance.now() < this.#trustedUntil;
  }

  start(): void {
    this.#timer = setInterval(() => this.#beginRound(), this.#options.timing.retryMs);
    this.#beginRound();
  }

  /** Resolves when this replica may write. */
  async whenLeading(): Promise<void> {
    this.#lastAskedAt = performance.now();
    if (this.isLeading) return;
    await new Promise<void>((resolve) => {
      if (this.#waiters.push(resolve) === 1 && this.#timer) this.#beginRound();
    });
  }

  /** Hands the lease back, so that the next leader need not wait for it to run out. */
  async stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#waiters = [];
    await this.#round;
    this.#trustedUntil = -Infinity;
    const lease = this.#seen?.lease;
    if (lease?.spec?.holderIdentity !== this.#options.identity) return;
    await this.#write({ ...lease, spec: { ...lease.spec, holderIdentity: '' } }).catch((error: unknown) =>
      this.#options.log.warn({ problem: messageOf(error) }, 'could not hand back the lease'),
    );
  }

  #beginRound(): void {
    this.#round ??= this.#contend()
      .catch((error: unknown) => {
        if (!hasStatus(error, 409)) {
          this.#options.log.warn({ problem: messageOf(error) }, 'cannot reach the lease');
        }
      })
      .finally(() => (this.#round = undefined));
  }

  async #contend(): Promise<void> {
    const { leaseName, identity, timing, log } = this.#options;
    const startedAt = performance.now();
    const found = await this.#client.get<Lease>(pathOf(LEASES, this.#client.namespace, leaseName));
    const lease = found ?? { metadata: { name: leaseName } };
    const seenAt = this.#note(lease);
    const holder = lease.spec?.holderIdentity;
    if (holder && holder !== identity) {
      this.#trustedUntil = -Infinity;
      if (performance.now() - seenAt < timing.leaseMs) return;
    }
    if (!this.#isWanted()) return;
    this.#note(await this.#write(this.#claimed(lease)));
    if (holder !== identity) log.info({ identity }, 'became the leader');
    this.#trustedUntil = startedAt + timing.trustMs;
    if (this.isLeading) for (const resolve of this.#waiters.splice(0)) resolve();
  }

  #isWanted(): boolean {
    const wasAskedLately = performance.now() - this.#lastAskedAt < this.#options.timing.retryMs;
    return this.#waiters.length > 0 || wasAskedLately || this.#options.isBusy();
  }

  /** Gives the time at which this version of the lease was first seen. */
  #note(lease: Lease): number {
    const seen = this.#seen;
    if (seen && seen.lease.metadata.resourceVersion === lease.metadata.resourceVersion) return seen.at;
    this.#seen = { lease, at: performance.now() };
    return this.#seen.at;
  }

  #claimed({ metadata, spec = {} }: Lease): Lease {
    const { identity, timing } = this.#options;
    // The API takes exactly six decimals.
    const now = new Date().toISOString().replace('Z', '000Z');
    const takeover = { acquireTime: now, leaseTransitions: (spec.leaseTransitions ?? -1) + 1 };
    const renewal = {
      holderIdentity: identity,
      renewTime: now,
      leaseDurationSeconds: Math.ceil(timing.leaseMs / 1000),
    };
    return { metadata, spec: { ...spec, ...(spec.holderIdentity === identity ? {} : takeover), ...renewal } };
  }

  #write(lease: Lease): Promise<Lease> {
    const { namespace } = this.#client;
    const body = { apiVersion: LEASES.apiVersion, kind: 'Lease', ...lease };
    if (!lease.metadata.resourceVersion) return this.#client.create(pathOf(LEASES, namespace), body);
    return this.#client.replace(pathOf(LEASES, namespace, lease.metadata.name), body);
  }
}
