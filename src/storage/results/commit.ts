import { UserError } from '../../support/errors.ts';
import type { Storage } from '../storage.ts';
import { baseName, joinUri, nameWithin } from '../uri.ts';
import { openAttempt, type StagedFile } from './attempt.ts';
import {
  ATTEMPTS_FOLDER,
  type CommitPlan,
  FORMAT_VERSION,
  hasReport,
  MANIFEST_NAME,
  REPORT_NAME,
  type ResultFile,
  type ResultManifest,
  serializeManifest,
  SUCCESS_NAME,
} from './manifest.ts';
import { publish, removeMarkers, writeMarkers } from './publish.ts';
import { readResult, type Result } from './result.ts';
import { attemptOf, refuseLinkedFolders, uniqueFolder } from './work.ts';

/** Names that a result may need, or that readers of the folder would take for part of it. */
const RESULT_LIKE = /^(_manifest\.json|_SUCCESS|part-\d+[^/]*|model\.(lopq|safetensors)|_model\/.*)$/;

export interface Commit {
  manifest: Omit<ResultManifest, 'formatVersion' | 'files' | 'commit'>;
  staged: StagedFile[];
  /** Left out if it is lost, or if a file that Covey did not write has its name. */
  report?: StagedFile;
  /** Names of files in `replaces` that stay as they are. */
  kept: string[];
  /** The result that the work started from. */
  replaces: Result | undefined;
  /** Also clears the work of other attempts. A run that is still at one may fail, and must then look for a new result. */
  sweep?: boolean;
}

/** Refuses, before any work, a folder that cannot be written to or that holds another program's output. */
export async function checkWritable(storage: Storage, folder: string): Promise<void> {
  await storage.probe(folder);
  const result = await readResult(storage, folder);
  const names = result?.manifest.files.map((file) => file.name) ?? [];
  await refuseLinkedFolders(storage, folder, [`${ATTEMPTS_FOLDER}/`, ...names]);
  const foreign = foreignNames(await namesIn(storage, folder), result).find((name) => RESULT_LIKE.test(name));
  if (foreign && (await isStillCurrent(storage, folder, result))) throw refusalToReplace(folder, foreign);
}

/**
 * Makes staged files the folder's result, or gives false if another commit came first. The conditional
 * write of the manifest decides: before it nothing public has changed, and after it anyone can finish.
 */
export async function commitResult(storage: Storage, folder: string, commit: Commit): Promise<boolean> {
  const { replaces } = commit;
  if (replaces) await publish(storage, folder, replaces.manifest);
  const present = await namesIn(storage, folder);
  if (!(await isStillCurrent(storage, folder, replaces))) return false;

  const files = filesOf(commit);
  const needed = new Set([MANIFEST_NAME, SUCCESS_NAME, ...files.map((file) => file.name)]);
  const foreign = foreignNames(present, replaces).find((name) => needed.has(name));
  if (foreign) throw refusalToReplace(folder, foreign);
  await checkStaged(storage, folder, commit, present);

  const plan = planCommit(commit, needed, present);
  const manifest = { ...commit.manifest, formatVersion: FORMAT_VERSION, files, commit: plan } as const;
  const bytes = serializeManifest(manifest);
  await writeMarkers(storage, folder, plan);
  if (!(await storage.writeIfUnchanged(joinUri(folder, MANIFEST_NAME), bytes, replaces?.version))) {
    // A write whose reply was lost is repeated, and then loses to itself.
    const winner = await readResult(storage, folder);
    if (winner?.manifest.commit?.markers !== plan.markers) {
      await removeMarkers(storage, folder, plan);
      return false;
    }
  }
  await publish(storage, folder, manifest);
  return true;
}

function filesOf({ staged, kept, replaces }: Commit): ResultFile[] {
  const previous = new Map(replaces?.manifest.files.map((file) => [file.name, file]));
  const keptFiles = kept.map((name) => {
    const file = previous.get(name);
    if (!file) throw new Error(`${name} cannot be kept: the previous result has no such file.`);
    return file;
  });
  const files = [...keptFiles, ...staged].map(({ name, size, sha256 }) => ({ name, size, sha256 }));
  return files.sort((left, right) => (left.name < right.name ? -1 : 1));
}

function planCommit(commit: Commit, needed: Set<string>, present: Set<string>): CommitPlan {
  const work = commit.sweep ? [...present] : commit.staged.map((file) => file.path);
  const attempts = new Set(work.flatMap((path) => attemptOf(path) ?? []));
  const previousNames = commit.replaces?.manifest.files.map((file) => file.name) ?? [];
  const hadReport = commit.replaces !== undefined && hasReport(commit.replaces.manifest);
  const isFree = hadReport || ![...present].some((name) => name.split('/')[0] === REPORT_NAME);
  const reports = commit.report && isFree && present.has(commit.report.path) ? [commit.report] : [];
  if (hadReport && reports.length === 0) previousNames.push(REPORT_NAME);
  return {
    // Outside every attempt, so that discarding one cannot reach them.
    markers: uniqueFolder(ATTEMPTS_FOLDER, 'commit'),
    staged: [...commit.staged, ...reports].map(({ name, path }) => ({ name, path })),
    obsolete: previousNames.filter((name) => !needed.has(name)),
    attempts: [...attempts],
  };
}

/** Receipts of files that are gone would fail every later run too, so they go with the error. */
async function checkStaged(
  storage: Storage,
  folder: string,
  commit: Commit,
  present: Set<string>,
): Promise<void> {
  const lost = commit.staged.find((file) => !present.has(file.path));
  if (!lost) return;
  await openAttempt(storage, folder, baseName(attemptOf(lost.path)!)).discard();
  throw new Error(`${joinUri(folder, lost.path)} was removed before its commit. The next run starts afresh.`);
}

async function namesIn(storage: Storage, folder: string): Promise<Set<string>> {
  return new Set((await storage.list(folder)).map((file) => nameWithin(folder, file.uri)));
}

function foreignNames(present: Set<string>, result: Result | undefined): string[] {
  if (!result) return [...present];
  const { files, commit } = result.manifest;
  const isUnfinished = commit !== undefined && present.has(`${commit.markers}/pending`);
  const names = [...files.map((file) => file.name), ...(isUnfinished ? commit.obsolete : [])];
  const own = new Set([MANIFEST_NAME, SUCCESS_NAME, ...names]);
  return [...present].filter((name) => !own.has(name));
}

async function isStillCurrent(
  storage: Storage,
  folder: string,
  result: Result | undefined,
): Promise<boolean> {
  return result ? result.isCurrent() : (await readResult(storage, folder)) === undefined;
}

function refusalToReplace(folder: string, name: string): UserError {
  return new UserError(
    `${joinUri(folder, name)} is not part of a Covey result, and Covey replaces only files that it wrote. ` +
      'Move it away, or choose another output.uri.',
  );
}
