import { randomUUID } from 'node:crypto';
import { constants, statSync, unlinkSync } from 'node:fs';
import {
  copyFile,
  type FileHandle,
  link,
  lstat,
  open,
  readdir,
  rename,
  unlink,
  utimes,
} from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, UserError } from '../../support/errors.ts';
import { ChangedFileError } from '../errors.ts';
import type { ReadOptions, Storage, StoredFile } from '../storage.ts';
import { byUri } from '../uri.ts';
import { explain, explained, isAbsent, unlessAbsent } from './file-errors.ts';
import {
  filesBelow,
  makeFolders,
  pruneFolders,
  removeIfEmpty,
  statsOf,
  storedFile,
  syncFolder,
  versionOf,
} from './folders.ts';

const CHUNK_BYTES = 1 << 20;
/** The most that one system call reads. */
const MAX_READ_BYTES = 1 << 30;
/** Another process may prune a folder between its making and its use. */
const FOLDER_TRIES = 5;
/** A copy passes through this name beside its source, so that removing the source can stop it. */
const LINK_SUFFIX = '.covey-link';

/** Local and mounted files. Every change is a rename, so no reader sees half a file. */
export class FileStorage implements Storage {
  async stat(uri: string): Promise<StoredFile | undefined> {
    const stats = await statsOf(uri);
    if (!stats || stats.isDirectory()) return undefined;
    if (!stats.isFile()) {
      throw new UserError(`${uri} is a pipe or a device, which cannot be read twice. Save it as a file.`);
    }
    return storedFile(uri, stats);
  }

  async list(folderUri: string): Promise<StoredFile[]> {
    return (await filesBelow(folderUri)).sort(byUri);
  }

  async read(uri: string, options: ReadOptions = {}): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of readChunks(uri, options, MAX_READ_BYTES)) chunks.push(chunk);
    return chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
  }

  stream(uri: string, options: ReadOptions = {}): AsyncIterable<Buffer> {
    return readChunks(uri, options, CHUNK_BYTES);
  }

  async write(uri: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void> {
    const draft = join(dirname(uri), `_draft-${randomUUID()}`);
    try {
      await writeDraft(draft, uri, content);
      await explained('write', uri, async () => {
        if (!(await moveIfPresent(draft, uri))) throw new Error(`${uri} was cleared away in mid-write.`);
      });
    } catch (error) {
      await unlink(draft).catch(() => {});
      throw error;
    }
  }

  /**
   * Needs no lock, which a frozen process would hold for ever. Each writer saves a draft, removes its
   * rivals' drafts, checks the version and renames. Of two that overlap, one finds its draft gone.
   */
  async writeIfUnchanged(uri: string, content: Uint8Array, version: string | undefined): Promise<boolean> {
    const prefix = `_draft-of-${basename(uri)}-`;
    for (let round = 1; ; round++) {
      const draft = join(dirname(uri), prefix + randomUUID());
      try {
        await writeDraft(draft, uri, content);
        await removeRivals(draft, prefix);
        const current = await statsOf(uri);
        if ((current && versionOf(current)) !== version) return false;
        if (current) await makeNewerThan(draft, current.mtimeMs);
        if (await explained('write', uri, () => moveIfPresent(draft, uri))) return true;
      } finally {
        await unlink(draft).catch(() => {});
      }
      await sleep(Math.random() * 10 * round);
    }
  }

  copy(fromUri: string, toUri: string): Promise<boolean> {
    const passage = fromUri + LINK_SUFFIX;
    return explained('write', toUri, async () => {
      while (await statsOf(fromUri)) {
        await makeFolders(dirname(toUri));
        await unlessAbsent(linkOrCopy(fromUri, passage));
        if ((await statsOf(fromUri)) && (await moveIfPresent(passage, toUri))) return true;
      }
      return false;
    });
  }

  remove(uri: string, version?: string): Promise<void> {
    return explained('write', uri, async () => {
      await unlessAbsent(version === undefined ? unlink(uri) : unlinkVersion(uri, version));
      await unlessAbsent(unlink(uri + LINK_SUFFIX));
    });
  }

  prune(folderUri: string): Promise<void> {
    return pruneFolders(folderUri);
  }

  async isLink(uri: string): Promise<boolean> {
    return (await explained('read', uri, () => unlessAbsent(lstat(uri))))?.isSymbolicLink() ?? false;
  }

  probe(folderUri: string): Promise<void> {
    const path = join(folderUri, `_probe-${randomUUID()}`);
    return explained('write', folderUri, async () => {
      const { file, madeFolders } = await create(path);
      try {
        await file.writeFile('probe');
      } finally {
        await file.close();
        await unlink(path);
        for (const folder of madeFolders.toReversed()) await removeIfEmpty(folder);
      }
    });
  }
}

async function* readChunks(path: string, options: ReadOptions, chunkBytes: number): AsyncGenerator<Buffer> {
  const file = await explained('read', path, () => open(path, constants.O_RDONLY | constants.O_NONBLOCK));
  try {
    const stats = await file.stat({ bigint: true });
    if (!stats.isFile()) throw new UserError(`Cannot read ${path}: it is not a file.`);
    const version = options.version ?? versionOf(stats);
    if (versionOf(stats) !== version) throw new ChangedFileError(path);
    const end = Math.min(options.end ?? Infinity, Number(stats.size));
    for (let position = options.start ?? 0; position < end;) {
      const chunk = Buffer.allocUnsafeSlow(Math.min(chunkBytes, end - position));
      const { bytesRead } = await file.read(chunk, 0, chunk.length, position);
      // Checked for each chunk, since a reader may stop before the end.
      const isIntact = bytesRead > 0 && versionOf(await file.stat({ bigint: true })) === version;
      if (!isIntact) throw new ChangedFileError(path);
      position += bytesRead;
      yield chunk.subarray(0, bytesRead);
    }
  } catch (error) {
    throw explain(error, 'read', path);
  } finally {
    await file.close();
  }
}

async function create(path: string): Promise<{ file: FileHandle; madeFolders: string[] }> {
  for (let tries = 1; ; tries++) {
    try {
      const madeFolders = await makeFolders(dirname(path));
      return { file: await open(path, 'wx'), madeFolders };
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' || tries === FOLDER_TRIES) throw error;
    }
  }
}

/** An error of the content's source passes through as it is; one of the disk names `target`. */
async function writeDraft(
  draft: string,
  target: string,
  content: Uint8Array | AsyncIterable<Uint8Array>,
): Promise<void> {
  const { file } = await explained('write', target, () => create(draft));
  try {
    for await (const chunk of content instanceof Uint8Array ? [content] : content) {
      await explained('write', target, () => file.writeFile(chunk));
    }
    await explained('write', target, () => file.sync());
  } finally {
    await file.close();
  }
}

async function removeRivals(draft: string, prefix: string): Promise<void> {
  const folder = dirname(draft);
  const names = (await unlessAbsent(readdir(folder))) ?? [];
  const rivals = names.filter((name) => name.startsWith(prefix) && name !== basename(draft));
  for (const name of rivals) await unlessAbsent(unlink(join(folder, name)));
}

/** Two writes within one tick of the file system's clock must still differ in version. */
async function makeNewerThan(path: string, milliseconds: bigint): Promise<void> {
  const stats = await statsOf(path);
  if (!stats || stats.mtimeMs > milliseconds) return;
  // Two seconds is the coarsest tick in use, that of FAT.
  const later = new Date(Number(milliseconds) + 2000);
  await unlessAbsent(utimes(path, later, later));
}

async function moveIfPresent(from: string, to: string): Promise<boolean> {
  try {
    await rename(from, to);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
  await syncFolder(dirname(to));
  return true;
}

/** Covey never changes a file in place, so two names can share their bytes. */
async function linkOrCopy(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch (error) {
    if (isAbsent(error) || codeOf(error) === 'EEXIST') return;
    const draft = `${to}-${randomUUID()}`;
    await copyFile(from, draft, constants.COPYFILE_FICLONE);
    await rename(draft, to);
  }
}

/** File systems have no conditional removal. Two calls with nothing between them come closest. */
async function unlinkVersion(path: string, version: string): Promise<void> {
  if (versionOf(statSync(path, { bigint: true })) === version) unlinkSync(path);
}
