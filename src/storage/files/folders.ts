import type { BigIntStats } from 'node:fs';
import { mkdir, open, readdir, rmdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../../support/errors.ts';
import type { StoredFile } from '../storage.ts';
import { explained, unlessAbsent } from './file-errors.ts';

export function versionOf(stats: BigIntStats): string {
  return `${stats.mtimeNs}-${stats.size}`;
}

export function storedFile(uri: string, stats: BigIntStats): StoredFile {
  return { uri, size: Number(stats.size), version: versionOf(stats) };
}

export function statsOf(path: string): Promise<BigIntStats | undefined> {
  return explained('read', path, () => unlessAbsent(stat(path, { bigint: true })));
}

/** Follows symbolic links, but not back into a folder that it came through. */
export async function filesBelow(path: string, ancestors: string[] = []): Promise<StoredFile[]> {
  const stats = await statsOf(path);
  if (stats?.isFile()) return ancestors.length > 0 ? [storedFile(path, stats)] : [];
  if (!stats?.isDirectory()) return [];
  const identity = `${stats.dev}:${stats.ino}`;
  if (ancestors.includes(identity)) return [];
  const names = (await explained('read', path, () => unlessAbsent(readdir(path)))) ?? [];
  const trail = [...ancestors, identity];
  // The top of a fresh volume holds this folder, which only root may read.
  const wanted = names.filter((name) => name !== 'lost+found');
  return (await Promise.all(wanted.map((name) => filesBelow(join(path, name), trail)))).flat();
}

/** Gives the folders that it made, outermost first. Node's recursive mkdir never returns under /proc. */
export async function makeFolders(path: string): Promise<string[]> {
  if ((await statsOf(path))?.isDirectory()) return [];
  const made = await makeFolders(dirname(path));
  try {
    await mkdir(path);
    return [...made, path];
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && (await statsOf(path))?.isFile() !== true) return made;
    throw error;
  }
}

export async function removeIfEmpty(path: string): Promise<void> {
  // A folder that is in use or already gone needs no tidying.
  await rmdir(path).catch(() => {});
}

export async function pruneFolders(path: string): Promise<void> {
  const entries = (await unlessAbsent(readdir(path, { withFileTypes: true }))) ?? [];
  for (const entry of entries) if (entry.isDirectory()) await pruneFolders(join(path, entry.name));
  await removeIfEmpty(path);
}

/** Makes a rename in this folder outlast a power cut, on the file systems that can. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r').catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}
