import { expect } from 'vitest';
import { commitResult, finishCommit, openAttempt, readResult } from '../../src/storage/results/index.ts';

/**
 * Three results that follow each other in one folder. The second drops a part that the third brings back
 * with the same bytes, so not even a checksum tells a late removal from a timely one.
 */
export const FIRST = { '_model/model.lopq': 'model 1', 'part-00000.tsv': 'a 1', 'part-00001.tsv': 'b' };
export const SECOND = { 'part-00000.tsv': 'a 2' };
export const THIRD = { 'part-00000.tsv': 'a 3', 'part-00001.tsv': 'b' };

/** Stages files, given as name → text, as a run would. Gives the argument of commitResult. */
export async function prepareCommit(storage, folder, contents, attemptName = 'attempt') {
  const replaces = await readResult(storage, folder);
  await finishCommit(storage, folder);
  const attempt = openAttempt(storage, folder, attemptName);
  await attempt.saveNote('receipt', Buffer.from('done'));
  const staged = await Promise.all(
    Object.entries(contents).map(([name, text]) => attempt.stage(name, Buffer.from(text))),
  );
  const manifest = { kind: 'rows', fingerprint: 'f', settings: {}, inputs: [], metrics: {}, details: {} };
  return { manifest, staged, kept: [], replaces };
}

export async function commitFiles(storage, folder, contents) {
  expect(await commitResult(storage, folder, await prepareCommit(storage, folder, contents))).toBe(true);
}

/** The result as Covey reads it. */
export async function resultContents(storage, folder) {
  const result = await readResult(storage, folder);
  const names = result.manifest.files.map((file) => file.name);
  return Object.fromEntries(
    await Promise.all(names.map(async (name) => [name, String(await result.read(name))])),
  );
}

/** The folder as another program sees it, less the manifest and the attempts. */
export async function publicContents(storage, folder) {
  const contents = {};
  for (const { uri } of await storage.list(folder)) {
    const name = uri.slice(folder.length + 1);
    if (!/^(_manifest|_attempts)/.test(name)) contents[name] = String(await storage.read(uri));
  }
  return contents;
}

export async function expectPublished(storage, folder, contents) {
  expect(await resultContents(storage, folder)).toEqual(contents);
  expect(await publicContents(storage, folder)).toEqual({ ...contents, _SUCCESS: '' });
}

export async function expectOneWinnerOfEachRace(storage, folder) {
  for (let round = 0; round < 4; round++) {
    const rivals = [FIRST, SECOND, THIRD];
    const commits = await Promise.all(rivals.map((contents) => prepareCommit(storage, folder, contents)));
    const wins = await Promise.all(commits.map((commit) => commitResult(storage, folder, commit)));
    expect(wins.filter(Boolean)).toHaveLength(1);
    await expectPublished(storage, folder, rivals[wins.indexOf(true)]);
  }
}
