/** A copy of one kind of object, kept current by list and watch through any failure of the API server. */
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError, hasStatus, type KubernetesClient } from '../../src/kubernetes/client.ts';
import { pathOf, type ResourceType } from '../../src/kubernetes/paths.ts';
import { keyOf, type KubernetesObject } from '../objects.ts';

const PAGE_SIZE = 250;
const FIRST_RETRY_MS = 200;
const LONGEST_RETRY_MS = 5000;

/** The server ends each watch after this long. One that outlasts it has died without a sound. */
const WATCH_SECONDS = 60;
const WATCH_GRACE_SECONDS = 10;

export interface InformerOptions<Item> {
  type: ResourceType;
  /** Empty for the whole cluster. */
  namespaces: string[];
  selectors?: { labelSelector?: string; fieldSelector?: string };
  /** Cuts an object down to what is worth holding, or to nothing. */
  trim(item: Item): Item | undefined;
  /** The groups by which `inGroup` finds an object. */
  groupsOf(item: Item): string[];
  /** Called with the new state of an object, or with the last state of one that is gone. */
  onChange(item: Item, isGone: boolean): void;
  onError(error: unknown): void;
}

interface Page<Item> {
  items: Item[];
  metadata: { resourceVersion: string; continue?: string };
}

type WatchLine<Item> =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: Item }
  | { type: 'ERROR'; object: { code: number; message: string } };

export class Informer<Item extends KubernetesObject> {
  readonly #client: KubernetesClient;
  readonly #options: InformerOptions<Item>;
  readonly #items = new Map<string, Item>();
  readonly #groups = new Map<string, Map<string, Item>>();
  /** How far each watch has come, by namespace. The whole cluster's is under undefined. */
  readonly #versions = new Map<string | undefined, string>();

  constructor(client: KubernetesClient, options: InformerOptions<Item>) {
    this.#client = client;
    this.#options = options;
  }

  /** Resolves once every first list is in. Watching goes on until `signal` aborts. */
  async start(signal: AbortSignal): Promise<void> {
    const { namespaces } = this.#options;
    const scopes = namespaces.length > 0 ? namespaces : [undefined];
    await Promise.all(
      scopes.map((scope) => new Promise<void>((onListed) => void this.#follow(scope, onListed, signal))),
    );
  }

  get(namespace: string, name: string): Item | undefined {
    return this.#items.get(keyOf({ namespace, name }));
  }

  all(): IterableIterator<Item> {
    return this.#items.values();
  }

  inGroup(group: string): Item[] {
    return [...(this.#groups.get(group)?.values() ?? [])];
  }

  /** Takes in the answer to our own write, so that the next pass need not wait for the watch. */
  remember(item: Item): void {
    const { namespace, resourceVersion } = item.metadata;
    const watched = this.#versions.get(namespace) ?? this.#versions.get(undefined);
    // A watch that is already past this write may also have seen the object's end.
    if (watched === undefined || isOlder(watched, resourceVersion)) this.#store(item);
  }

  async #follow(scope: string | undefined, onListed: () => void, signal: AbortSignal): Promise<void> {
    let needsList = true;
    let delay = FIRST_RETRY_MS;
    while (!signal.aborted) {
      const startedAt = performance.now();
      try {
        if (needsList) await this.#list(scope);
        needsList = false;
        onListed();
        await this.#watch(scope, signal);
      } catch (error) {
        if (signal.aborted) return;
        // 410: our version is too old for the server. 504: too new, as after a restore from backup.
        needsList ||= hasStatus(error, 410, 504);
        if (!hasStatus(error, 410)) this.#options.onError(error);
      }
      if (performance.now() - startedAt > LONGEST_RETRY_MS) delay = FIRST_RETRY_MS;
      await sleep(delay * (0.5 + Math.random() / 2));
      delay = Math.min(delay * 2, LONGEST_RETRY_MS);
    }
  }

  async #list(scope: string | undefined): Promise<void> {
    const before = [...this.#items.values()].filter(({ metadata }) => !scope || metadata.namespace === scope);
    const unlisted = new Map(before.map((item) => [keyOf(item.metadata), item]));
    let next = '';
    do {
      const path = this.#path(scope, { limit: String(PAGE_SIZE), continue: next });
      const page = await this.#client.get<Page<Item>>(path);
      if (!page) throw new Error(`The cluster has no ${this.#options.type.plural}. Install the CRDs.`);
      for (const item of page.items) {
        const key = keyOf(item.metadata);
        // The list overrules what was held before it began, but not what was written since.
        this.#store(item, this.#items.get(key) === unlisted.get(key));
        unlisted.delete(key);
      }
      next = page.metadata.continue ?? '';
      if (!next) this.#versions.set(scope, page.metadata.resourceVersion);
    } while (next);
    for (const item of unlisted.values()) this.#drop(item);
  }

  async #watch(scope: string | undefined, stop: AbortSignal): Promise<void> {
    const path = this.#path(scope, {
      watch: 'true',
      allowWatchBookmarks: 'true',
      timeoutSeconds: String(WATCH_SECONDS),
      resourceVersion: this.#versions.get(scope) ?? '',
    });
    const ending = new AbortController();
    const end = (): void => ending.abort();
    const timer = setTimeout(end, (WATCH_SECONDS + WATCH_GRACE_SECONDS) * 1000);
    stop.addEventListener('abort', end);
    try {
      for await (const { type, object } of this.#client.watch<WatchLine<Item>>(path, ending.signal)) {
        if (type === 'ERROR') throw new ApiError(object.code, object.message);
        this.#versions.set(scope, object.metadata.resourceVersion);
        if (type === 'DELETED') this.#drop(object);
        else if (type !== 'BOOKMARK') this.#store(object);
      }
    } finally {
      clearTimeout(timer);
      stop.removeEventListener('abort', end);
    }
  }

  #path(scope: string | undefined, query: Record<string, string>): string {
    const parameters = new URLSearchParams({ ...this.#options.selectors, ...query });
    return `${pathOf(this.#options.type, scope)}?${parameters.toString()}`;
  }

  #store(whole: Item, overrules = false): void {
    const held = this.#items.get(keyOf(whole.metadata));
    const version = whole.metadata.resourceVersion;
    if (held?.metadata.resourceVersion === version) return;
    if (held && !overrules && isOlder(version, held.metadata.resourceVersion)) return;
    const item = this.#options.trim(whole);
    if (held && held.metadata.uid !== item?.metadata.uid) this.#drop(held);
    else if (held) this.#ungroup(held);
    if (item) this.#add(item);
  }

  #add(item: Item): void {
    const key = keyOf(item.metadata);
    this.#items.set(key, item);
    for (const group of this.#options.groupsOf(item)) {
      this.#groups.set(group, (this.#groups.get(group) ?? new Map<string, Item>()).set(key, item));
    }
    this.#options.onChange(item, false);
  }

  #drop({ metadata }: Item): void {
    const held = this.#items.get(keyOf(metadata));
    if (held?.metadata.uid !== metadata.uid) return;
    this.#items.delete(keyOf(metadata));
    this.#ungroup(held);
    this.#options.onChange(held, true);
  }

  #ungroup(item: Item): void {
    for (const group of this.#options.groupsOf(item)) {
      const members = this.#groups.get(group);
      members?.delete(keyOf(item.metadata));
      if (members?.size === 0) this.#groups.delete(group);
    }
  }
}

/** Resource versions of one kind are rising whole numbers, which may be too long for a double. */
function isOlder(left: string, right: string): boolean {
  return left.length === right.length ? left < right : left.length < right.length;
}
