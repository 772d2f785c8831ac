/** Keeps the newest result of a folder loaded. The old one answers until the new one can. */
import { setTimeout as sleep } from 'node:timers/promises';
import { disableTelemetry } from '../algorithms/onnx/runtime.ts';
import { openStorage } from '../storage/open-storage.ts';
import { MANIFEST_NAME } from '../storage/results/manifest.ts';
import { joinUri } from '../storage/uri.ts';
import { messageOf } from '../support/errors.ts';
import { LoadedResult } from './loaded-result.ts';

const LONGEST_PAUSE_MS = 60_000;

export interface FollowOptions {
  uri: string;
  threads: number;
  /** Between looks for a new result. */
  watchSeconds: number;
  inform: (message: string) => void;
  warn: (message: string) => void;
  onReload: (outcome: 'loaded' | 'failed') => void;
}

export class ResultFollower {
  current!: LoadedResult;
  readonly #options: FollowOptions;
  readonly #storage = openStorage();
  readonly #stop = new AbortController();
  #version: string | undefined;
  #following: Promise<void> | undefined;

  static async start(options: FollowOptions): Promise<ResultFollower> {
    disableTelemetry();
    const follower = new ResultFollower(options);
    follower.#version = await follower.#findVersion();
    follower.current = await LoadedResult.open(options.uri, options.threads);
    follower.#following = follower.#follow();
    return follower;
  }

  private constructor(options: FollowOptions) {
    this.#options = options;
  }

  async close(): Promise<void> {
    this.#stop.abort();
    await this.#following;
    await this.current.close();
  }

  async #follow(): Promise<void> {
    const { uri, watchSeconds, warn, onReload } = this.#options;
    const { signal } = this.#stop;
    let pauseMs = watchSeconds * 1000;
    while (await sleep(pauseMs, true, { signal }).catch(() => false)) {
      try {
        await this.#reloadIfChanged();
        pauseMs = watchSeconds * 1000;
      } catch (error) {
        onReload('failed');
        warn(`Still serving the earlier result of ${uri}: ${messageOf(error)}`);
        pauseMs = Math.max(pauseMs, Math.min(2 * pauseMs, LONGEST_PAUSE_MS));
      }
    }
  }

  async #reloadIfChanged(): Promise<void> {
    const { uri, threads, inform, onReload } = this.#options;
    // Taken before the load, so that a commit during it is noticed by the next look.
    const version = await this.#findVersion();
    if ((version === this.#version || version === undefined) && !this.current.isBroken) return;
    const earlier = this.current;
    this.current = await LoadedResult.open(uri, threads);
    this.#version = version;
    onReload('loaded');
    if (this.current.served.result !== earlier.served.result) {
      inform(`Now serving the result ${this.current.served.result.slice(0, 12)}.`);
    }
    await earlier.close();
  }

  /** Of a model's file, or of a result's manifest. */
  async #findVersion(): Promise<string | undefined> {
    const { uri } = this.#options;
    const file = (await this.#storage.stat(uri)) ?? (await this.#storage.stat(joinUri(uri, MANIFEST_NAME)));
    return file?.version;
  }
}
