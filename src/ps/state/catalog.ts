import { UserError } from '../../support/errors.ts';
import { hashJson } from '../../support/hash.ts';
import { describeLayout, type Layout, type Shape } from '../layout.ts';
import type { CatalogWrite, Census, Owner, Step } from '../wire/messages.ts';

const MAX_MATRICES = 10_000;

type WriteOf<Name> = Extract<CatalogWrite, { name: Name }>;

export interface CatalogContent {
  nextId: number;
  /** Rises whenever an id goes. */
  revision: number;
  jobs: { job: string; abandonSeconds: number }[];
  clients: { id: number; token: string; job: string; abandonSeconds: number }[];
  /** `openedAt` has the highest step at which each stream has opened it. */
  matrices: { layout: Layout; owner: Owner; openedAt: Step[] }[];
  /** Null for a worker that has left. */
  clocks: { job: string; clock: string; ticks: (number | null)[] }[];
}

/** Names, owners and clocks. Clients and matrices draw their ids from one counter, and none is used twice. */
export class Catalog {
  readonly content: CatalogContent;

  constructor(content?: CatalogContent) {
    this.content = content ?? { nextId: 1, revision: 0, jobs: [], clients: [], matrices: [], clocks: [] };
  }

  get census(): Census {
    const { revision, nextId, clients, matrices } = this.content;
    return {
      revision,
      nextId,
      live: [...clients.map(({ id }) => id), ...matrices.map(({ layout }) => layout.id)],
    };
  }

  /** With no job, the shared one. */
  find(job: string | undefined, name: string | undefined): Layout | undefined {
    if (name === undefined) return undefined;
    return this.content.matrices.find(({ layout, owner }) => layout.name === name && owner.job === job)
      ?.layout;
  }

  /** Null if nobody is left to wait for. */
  slowest(job: string, clock: string): number | null {
    const ticks = this.#clock(job, clock)?.ticks.filter((count) => count !== null) ?? [];
    return ticks.length > 0 ? Math.min(...ticks) : null;
  }

  /** What `make` would add. Undefined if it would only open a matrix. */
  planned({ shape, owner, pool }: WriteOf<'make'>): Layout | undefined {
    const id = this.content.nextId;
    return this.find(owner.job, shape.name) ? undefined : { ...shape, id, pool: pool ?? id };
  }

  apply(write: CatalogWrite, once: Step | undefined): unknown {
    const { content } = this;
    switch (write.name) {
      case 'join':
        return this.#join(write);
      case 'make':
        return this.#open(this.#make(write), once);
      case 'setClock':
        return this.#setClock(write);
      case 'destroy':
        return this.#destroy(write.matrix, once);
      case 'leave':
        content.clients = content.clients.filter(({ id }) => id !== write.client);
        return this.#remove(({ owner }) => owner.client === write.client);
      case 'release':
        // An abandoned job keeps these, as it does its steps on shared matrices: it may yet resume.
        for (const entry of content.matrices) {
          entry.openedAt = entry.openedAt.filter(({ job }) => job !== write.job);
        }
        return this.#release(write.job);
      case 'abandon':
        if (content.clients.some(({ job }) => job === write.job)) return undefined;
        content.jobs = content.jobs.filter(({ job }) => job !== write.job);
        return this.#release(write.job);
    }
  }

  dismissClients(): void {
    for (const { id } of this.content.clients) this.apply({ name: 'leave', client: id }, undefined);
  }

  #release(job: string): void {
    this.content.clocks = this.content.clocks.filter((clock) => clock.job !== job);
    this.#remove(({ owner }) => owner.job === job);
  }

  #remove(isGone: (entry: CatalogContent['matrices'][number]) => boolean): void {
    this.content.matrices = this.content.matrices.filter((entry) => !isGone(entry));
    this.content.revision++;
  }

  #join({ token, job, abandonSeconds }: WriteOf<'join'>): number {
    const { content } = this;
    const known = content.clients.find((client) => client.token === token);
    if (known) return known.id;
    content.jobs = [...content.jobs.filter((entry) => entry.job !== job), { job, abandonSeconds }];
    content.clients.push({ id: content.nextId, token, job, abandonSeconds });
    return content.nextId++;
  }

  #make(write: WriteOf<'make'>): Layout {
    const { shape, owner, pool } = write;
    const layout = this.planned(write);
    if (!layout) return checkSame(this.find(owner.job, shape.name)!, shape, pool);
    const { matrices } = this.content;
    if (matrices.length >= MAX_MATRICES) {
      throw new UserError(
        `The servers hold ${MAX_MATRICES} matrices and vectors, which is the limit. Destroy some.`,
      );
    }
    if (matrices.filter((entry) => entry.layout.pool === pool).length >= (shape.capacity ?? Infinity)) {
      throw new UserError(
        `The pool is full, with ${shape.capacity} vectors. Destroy one, or raise its capacity.`,
      );
    }
    matrices.push({ layout, owner, openedAt: [] });
    this.content.nextId++;
    return layout;
  }

  #open(layout: Layout, once: Step | undefined): Layout {
    if (!once) return layout;
    const { openedAt } = this.content.matrices.find((entry) => entry.layout === layout)!;
    const earlier = openedAt.find((opening) => isSameStream(opening, once));
    if (earlier) earlier.step = Math.max(earlier.step, once.step);
    else openedAt.push({ ...once });
    return layout;
  }

  /** A job that repeats its steps must not destroy what a later step made under the same name. */
  #destroy(matrix: number, once: Step | undefined): boolean {
    const entry = this.content.matrices.find(({ layout }) => layout.id === matrix);
    if (once && entry?.openedAt.some((opening) => isSameStream(opening, once) && opening.step > once.step)) {
      return false;
    }
    this.#remove((other) => other === entry);
    return true;
  }

  #clock(job: string, clock: string): CatalogContent['clocks'][number] | undefined {
    return this.content.clocks.find((entry) => entry.job === job && entry.clock === clock);
  }

  #setClock({ job, clock, workers, worker, ticks }: WriteOf<'setClock'>): number | null {
    if (!this.#clock(job, clock)) {
      this.content.clocks.push({ job, clock, ticks: Array<number>(workers).fill(0) });
    }
    const counts = this.#clock(job, clock)!.ticks;
    if (counts.length !== workers) {
      throw new UserError(
        `The clock ${JSON.stringify(clock)} has ${counts.length} workers, not ${workers}. Use another name.`,
      );
    }
    // A worker that comes back after leaving starts level with the slowest, and so holds nobody up.
    counts[worker] = ticks === undefined ? (counts[worker] ?? this.slowest(job, clock) ?? 0) : ticks;
    return counts[worker];
  }
}

function isSameStream(left: Step, right: Step): boolean {
  return left.job === right.job && left.stream === right.stream;
}

/** Block sizes may differ, since their defaults follow the number of servers. */
function checkSame(layout: Layout, shape: Shape, pool: number | undefined): Layout {
  const wanted = { ...shape, pool: pool ?? layout.pool };
  for (const field of ['kind', 'type', 'sparse', 'rows', 'columns', 'optimizer', 'pool'] as const) {
    if (hashJson(layout[field] ?? null) === hashJson(wanted[field] ?? null)) continue;
    throw new UserError(
      `${describeLayout(layout)} exists with ${field} ${JSON.stringify(layout[field]) ?? 'unset'}, ` +
        `not ${JSON.stringify(wanted[field]) ?? 'unset'}. Destroy it, or use another name.`,
    );
  }
  return layout;
}
