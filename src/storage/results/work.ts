/** The layout of _attempts/: NAME/notes/, NAME/staged-ID/, and commit-ID/ for the markers of a commit. */
import { randomBytes } from 'node:crypto';
import { UserError } from '../../support/errors.ts';
import type { Storage } from '../storage.ts';
import { joinUri, nameWithin } from '../uri.ts';
import { ATTEMPTS_FOLDER } from './manifest.ts';

const PARALLEL_CALLS = 8;
const WORK_PATH = new RegExp(`^(${ATTEMPTS_FOLDER}/[^/]+)/(?:notes|staged-[0-9a-f]{24})/`);
const MARKER_PATH = new RegExp(`^${ATTEMPTS_FOLDER}/commit-[0-9a-f]{24}/[^/]+$`);

/** The attempt that holds a path, or undefined for a path that Covey would not have written. */
export function attemptOf(path: string): string | undefined {
  return WORK_PATH.exec(path)?.[1];
}

export function uniqueFolder(parent: string, purpose: 'staged' | 'commit'): string {
  return `${parent}/${purpose}-${randomBytes(12).toString('hex')}`;
}

export function isMarker(path: string): boolean {
  return MARKER_PATH.test(path);
}

/** The uris of the files under _attempts/ whose paths are wanted. */
export async function findWork(
  storage: Storage,
  folder: string,
  isWanted: (path: string) => boolean,
): Promise<string[]> {
  const files = await storage.list(joinUri(folder, ATTEMPTS_FOLDER));
  return files.map((file) => file.uri).filter((uri) => isWanted(nameWithin(folder, uri)));
}

/** A result may come from anywhere, and a link among its folders would lead a change out of it. */
export async function refuseLinkedFolders(storage: Storage, folder: string, paths: string[]): Promise<void> {
  const parents = paths.flatMap((path) =>
    [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index)),
  );
  await inParallel([...new Set(parents)], async (parent) => {
    const uri = joinUri(folder, parent);
    if (await storage.isLink(uri)) {
      throw new UserError(
        `${uri} is a symbolic link, and Covey changes nothing outside a result. Remove the link.`,
      );
    }
  });
}

/** Notes go first, so that a removal that is cut off leaves no receipt without its file. */
export async function removeWork(storage: Storage, folder: string, uris: string[]): Promise<void> {
  await refuseLinkedFolders(
    storage,
    folder,
    uris.map((uri) => nameWithin(folder, uri)),
  );
  const isNote = (uri: string): boolean => nameWithin(folder, uri).split('/')[2] === 'notes';
  for (const group of [uris.filter(isNote), uris.filter((uri) => !isNote(uri))]) {
    await inParallel(group, (uri) => storage.remove(uri));
  }
  await storage.prune(joinUri(folder, ATTEMPTS_FOLDER));
}

export async function inParallel<Item>(
  items: Item[],
  action: (item: Item) => Promise<unknown>,
): Promise<void> {
  const remaining = items.values();
  async function work(): Promise<void> {
    for (const item of remaining) await action(item);
  }
  await Promise.all(Array.from({ length: PARALLEL_CALLS }, work));
}
