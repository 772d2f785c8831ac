import { createHash } from 'node:crypto';
import { UserError } from '../../support/errors.ts';
import { sha256 } from '../../support/hash.ts';
import { ChangedFileError, MissingFileError, unlessGone } from '../errors.ts';
import type { Storage, StoredFile } from '../storage.ts';
import { joinUri, nameWithin } from '../uri.ts';
import {
  damaged,
  MANIFEST_NAME,
  MAX_MANIFEST_BYTES,
  parseManifest,
  type ResultFile,
  type ResultManifest,
} from './manifest.ts';

const MANIFEST_READ_TRIES = 10;
const WRONG_CHECKSUM = `its checksum is not the one in ${MANIFEST_NAME}`;

/** The result that a folder holds, if any. It is whole even while its commit is unfinished. */
export async function readResult(storage: Storage, folder: string): Promise<Result | undefined> {
  const uri = joinUri(folder, MANIFEST_NAME);
  for (let tries = 0; tries < MANIFEST_READ_TRIES; tries++) {
    const file = await storage.stat(uri);
    if (!file) return undefined;
    if (file.size > MAX_MANIFEST_BYTES) throw damaged(uri, `it is over ${MAX_MANIFEST_BYTES / 2 ** 20} MiB`);
    const bytes = await unlessGone(storage.read(uri, { version: file.version }));
    if (!bytes) continue;
    const manifest = parseManifest(uri, bytes);
    return manifest && new Result(storage, folder, manifest, file.version);
  }
  throw new ChangedFileError(uri);
}

/** One committed result. Reading gives its own bytes or fails: never those of a later result. */
export class Result {
  readonly folder: string;
  readonly manifest: ResultManifest;
  /** The version of the manifest's file. */
  readonly version: string;
  readonly #storage: Storage;
  readonly #files: Map<string, ResultFile>;
  readonly #stagedPaths: Map<string, string>;

  constructor(storage: Storage, folder: string, manifest: ResultManifest, version: string) {
    this.folder = folder;
    this.manifest = manifest;
    this.version = version;
    this.#storage = storage;
    this.#files = new Map(manifest.files.map((file) => [file.name, file]));
    this.#stagedPaths = new Map(manifest.commit?.staged.map(({ name, path }) => [name, path]));
  }

  /** Checks the hash. */
  async read(name: string): Promise<Buffer> {
    const file = this.#fileNamed(name);
    for (const uri of this.#placesOf(name)) {
      const bytes = await unlessGone(this.#storage.read(uri, { end: file.size + 1 }));
      if (!bytes) continue;
      if (sha256(bytes) !== file.sha256) throw await this.#fault(name, WRONG_CHECKSUM);
      return bytes;
    }
    throw await this.#fault(name, 'it is missing');
  }

  /** Where a file is now. Reads that ask for the version given here get this result's bytes, or fail. */
  async stat(name: string): Promise<StoredFile> {
    const { size } = this.#fileNamed(name);
    for (const uri of this.#placesOf(name)) {
      const file = await this.#storage.stat(uri);
      if (!file) continue;
      if (file.size !== size) throw await this.#fault(name, `it has ${file.size} bytes, not ${size}`);
      if (!(await this.isCurrent())) throw new ChangedFileError(this.folder);
      return file;
    }
    throw await this.#fault(name, 'it is missing');
  }

  async locate(name: string): Promise<string> {
    return (await this.stat(name)).uri;
  }

  /** Checks the hashes of files, by default all, in bounded memory. */
  async verify(names = [...this.#files.keys()]): Promise<void> {
    for (const file of names.map((name) => this.#fileNamed(name))) {
      const hash = await this.#hashOf(file.name);
      if (hash !== file.sha256) throw await this.#fault(file.name, hash ? WRONG_CHECKSUM : 'it is missing');
    }
  }

  /** The files that someone has removed, or given another size. It reads none of them. */
  async findLostFiles(): Promise<string[]> {
    const listed = await this.#storage.list(this.folder);
    const sizes = new Map(listed.map(({ uri, size }) => [nameWithin(this.folder, uri), size]));
    const lost: string[] = [];
    for (const { name, size } of this.manifest.files) {
      if (sizes.get(name) !== size && (await this.#sizeOf(name)) !== size) lost.push(name);
    }
    // A later commit removes files too.
    return lost.length > 0 && (await this.isCurrent()) ? lost : [];
  }

  /** False once a later commit has replaced this one. */
  async isCurrent(): Promise<boolean> {
    return (await this.#storage.stat(joinUri(this.folder, MANIFEST_NAME)))?.version === this.version;
  }

  async #sizeOf(name: string): Promise<number | undefined> {
    for (const uri of this.#placesOf(name)) {
      const file = await this.#storage.stat(uri);
      if (file) return file.size;
    }
    return undefined;
  }

  async #hashOf(name: string): Promise<string | undefined> {
    for (const uri of this.#placesOf(name)) {
      const hash = createHash('sha256');
      try {
        for await (const chunk of this.#storage.stream(uri)) hash.update(chunk);
        return hash.digest('hex');
      } catch (error) {
        if (!(error instanceof MissingFileError)) throw error;
      }
    }
    return undefined;
  }

  /** The staged copy comes first: it is removed only after the public name has the same bytes. */
  #placesOf(name: string): string[] {
    const stagedPath = this.#stagedPaths.get(name);
    return (stagedPath ? [stagedPath, name] : [name]).map((path) => joinUri(this.folder, path));
  }

  #fileNamed(name: string): ResultFile {
    const file = this.#files.get(name);
    if (!file) throw new UserError(`The result in ${this.folder} has no file ${name}.`);
    return file;
  }

  async #fault(name: string, reason: string): Promise<UserError> {
    if (!(await this.isCurrent())) return new ChangedFileError(this.folder);
    return damaged(joinUri(this.folder, name), reason);
  }
}
