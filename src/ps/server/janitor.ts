/** On the catalog's leader: frees what silent clients and jobs own, and tells the shards which ids are gone. */
import { CATALOG_SHARD, SHARDS } from '../layout.ts';
import type { Catalog } from '../state/catalog.ts';
import type { Write } from '../wire/messages.ts';

export const SWEEP_MS = 1000;

type WriteTo = (shard: number, write: Write) => Promise<unknown>;

export class Janitor {
  /** When each client, by id, and each job, by name, last showed life. A new leader starts them all afresh. */
  #seenAt = new Map<number | string, number>();
  /** Counted in sweeps, so that the time in which this server was paused or not serving is held against no one. */
  #now = 0;
  #term = 0;
  #announced = 0;

  touch(client: number): void {
    this.#seenAt.set(client, this.#now);
  }

  async sweep(catalog: Catalog, term: number, writeTo: WriteTo): Promise<void> {
    if (term !== this.#term) [this.#seenAt, this.#term, this.#announced] = [new Map(), term, 0];
    for (const write of this.#abandoned(catalog)) await writeTo(CATALOG_SHARD, write);
    const { census } = catalog;
    if (census.revision === this.#announced) return;
    await Promise.all(
      Array.from({ length: SHARDS }, (_, shard) => writeTo(shard, { name: 'retain', census })),
    );
    this.#announced = census.revision;
  }

  #abandoned({ content: { clients, jobs } }: Catalog): Write[] {
    const now = (this.#now += SWEEP_MS);
    const seenAt = new Map<number | string, number>();
    for (const { id } of clients) seenAt.set(id, this.#seenAt.get(id) ?? now);
    for (const { job } of jobs) {
      const ofClients = clients.filter((client) => client.job === job).map(({ id }) => seenAt.get(id)!);
      seenAt.set(job, Math.max(this.#seenAt.get(job) ?? now, ...ofClients));
    }
    this.#seenAt = seenAt;
    const isSilent = (owner: number | string, seconds: number) => now - seenAt.get(owner)! > seconds * 1000;
    return [
      ...clients
        .filter(({ id, abandonSeconds }) => isSilent(id, abandonSeconds))
        .map(({ id }) => ({ name: 'leave', client: id }) as const),
      ...jobs
        .filter(({ job, abandonSeconds }) => isSilent(job, abandonSeconds))
        .map(({ job }) => ({ name: 'abandon', job }) as const),
    ];
  }
}
