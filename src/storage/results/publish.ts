/**
 * The second half of a commit: gives staged files their public names.
 *
 * Any number of processes may do this at once, and any may stop for any time. So every change to a public
 * name is a copy from a file of this commit, and those files are removed before another commit can begin:
 * a process that wakes up late has nothing left to copy.
 */
import { unlessGone } from '../errors.ts';
import type { Storage } from '../storage.ts';
import { joinUri } from '../uri.ts';
import { ATTEMPTS_FOLDER, type CommitPlan, type ResultManifest, SUCCESS_NAME } from './manifest.ts';
import { readResult } from './result.ts';
import { attemptOf, findWork, inParallel, isMarker, refuseLinkedFolders, removeWork } from './work.ts';

interface Markers {
  /** Exists until the commit is finished. */
  pending: string;
  /** Copied over a file in order to remove it. */
  tombstone: string;
  /** Becomes _SUCCESS. */
  success: string;
}

function markersOf(folder: string, plan: CommitPlan): Markers {
  const uri = (name: string): string => joinUri(folder, plan.markers, name);
  return { pending: uri('pending'), tombstone: uri('tombstone'), success: uri('success') };
}

export async function writeMarkers(storage: Storage, folder: string, plan: CommitPlan): Promise<void> {
  const { pending, tombstone, success } = markersOf(folder, plan);
  await storage.write(tombstone, Buffer.from(plan.markers));
  await storage.write(success, Buffer.alloc(0));
  await storage.write(pending, Buffer.alloc(0));
}

export async function removeMarkers(storage: Storage, folder: string, plan: CommitPlan): Promise<void> {
  const { pending, tombstone, success } = markersOf(folder, plan);
  for (const uri of [tombstone, success, pending]) await storage.remove(uri);
  await storage.prune(joinUri(folder, ATTEMPTS_FOLDER));
}

/** Completes a commit that was cut off. A run calls this before it stages anything. */
export async function finishCommit(storage: Storage, folder: string): Promise<void> {
  const result = await readResult(storage, folder);
  if (result) await publish(storage, folder, result.manifest);
}

export async function publish(storage: Storage, folder: string, manifest: ResultManifest): Promise<void> {
  const plan = manifest.commit;
  if (!plan) return;
  const markers = markersOf(folder, plan);
  if (!(await storage.stat(markers.pending))) return;

  const staged = plan.staged.flatMap(({ name, path }) => [name, path]);
  await refuseLinkedFolders(storage, folder, [`${plan.markers}/`, ...staged, ...plan.obsolete]);

  await retire(storage, folder, plan, SUCCESS_NAME);
  await inParallel(plan.obsolete, (name) => retire(storage, folder, plan, name));
  await storage.remove(markers.tombstone);
  await inParallel(plan.staged, ({ name, path }) =>
    storage.copy(joinUri(folder, path), joinUri(folder, name)),
  );
  if (manifest.kind === 'rows') await storage.copy(markers.success, joinUri(folder, SUCCESS_NAME));
  await storage.remove(markers.success);
  await inParallel(plan.staged, ({ path }) => storage.remove(joinUri(folder, path)));

  const leftovers = await findWork(storage, folder, (path) => isLeftover(plan, path));
  // While the marker stands, no later run has begun, so nothing in that list can be newer work.
  if (!(await storage.stat(markers.pending))) return;
  await removeWork(storage, folder, leftovers);
  await storage.remove(markers.pending);
  await pruneFolders(storage, folder, plan);
}

/** The markers of any other commit are those of one that lost, or that died before its manifest. */
function isLeftover(plan: CommitPlan, path: string): boolean {
  if (isMarker(path)) return !path.startsWith(`${plan.markers}/`);
  return plan.attempts.includes(attemptOf(path) ?? '');
}

/** A plain removal could land late, on a newer file. A tombstone is unique, so removing it cannot. */
async function retire(storage: Storage, folder: string, plan: CommitPlan, name: string): Promise<void> {
  const uri = joinUri(folder, name);
  if (!(await storage.stat(uri))) return;
  await storage.copy(markersOf(folder, plan).tombstone, uri);
  const file = await storage.stat(uri);
  const tombstone = Buffer.from(plan.markers);
  if (file?.size !== tombstone.length) return;
  const content = await unlessGone(storage.read(uri, { version: file.version }));
  if (content?.equals(tombstone)) await storage.remove(uri, file.version);
}

async function pruneFolders(storage: Storage, folder: string, plan: CommitPlan): Promise<void> {
  const emptied = plan.obsolete.filter((name) => name.includes('/')).map((name) => name.split('/')[0]!);
  for (const name of new Set([ATTEMPTS_FOLDER, ...emptied])) await storage.prune(joinUri(folder, name));
}
