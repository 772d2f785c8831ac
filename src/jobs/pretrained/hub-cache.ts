/** One model's folder in the Hugging Face cache, laid out as the Python library does, so that each finds the other's files. */
import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';

export class HubCache {
  readonly #folder: string;

  constructor(cacheFolder: string, model: string) {
    this.#folder = join(cacheFolder, `models--${model.replace('/', '--')}`);
  }

  /** The commit that a branch or tag last stood for. */
  async commitOf(revision: string): Promise<string | undefined> {
    return (await this.#read('refs', revision))?.toString().trim();
  }

  saveCommit(revision: string, commit: string): Promise<void> {
    return this.#write(commit, 'refs', revision);
  }

  /** Null if the hub is known to lack the file, and undefined if nothing is known. */
  async file(commit: string, path: string): Promise<Buffer | null | undefined> {
    const bytes = await this.#read('snapshots', commit, path);
    return bytes ?? ((await this.#read('.no_exist', commit, path)) && null);
  }

  saveFile(commit: string, path: string, bytes: Uint8Array | undefined): Promise<void> {
    return this.#write(bytes ?? '', bytes ? 'snapshots' : '.no_exist', commit, path);
  }

  #read(...names: string[]): Promise<Buffer | undefined> {
    return readFile(join(this.#folder, ...names)).catch(() => undefined);
  }

  /** Whole or not at all. A cache that cannot be written, as in a pod, only costs the next run a download. */
  async #write(content: Uint8Array | string, ...names: string[]): Promise<void> {
    const path = join(this.#folder, ...names);
    const partial = `${path}.${randomUUID()}.incomplete`;
    try {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(partial, content);
      await rename(partial, path);
    } catch {
      await rm(partial, { force: true }).catch(() => undefined);
    }
  }
}
