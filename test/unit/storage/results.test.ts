import { cpSync, existsSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ChangedFileError } from '../../../src/storage/errors.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import {
  checkWritable,
  commitResult,
  finishCommit,
  openAttempt,
  readResult,
} from '../../../src/storage/results/index.ts';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import { fuzz } from '../../support/fuzz.ts';
import { commitFiles, expectPublished, FIRST, prepareCommit, SECOND, THIRD } from '../../support/results.ts';

const storage = openStorage({});
const userError = (pattern) => ({ name: 'UserError', message: expect.stringMatching(pattern) });
const STORED_RESULT = `${projectFolder}/test/fixtures/result-v1`;

async function folderWith(contents) {
  const folder = `${scratchFolder()}/result`;
  await commitFiles(storage, folder, contents);
  return folder;
}

function editManifest(folder, edit) {
  const manifest = JSON.parse(readFileSync(`${folder}/_manifest.json`, 'utf8'));
  edit(manifest);
  writeFileSync(`${folder}/_manifest.json`, JSON.stringify(manifest));
}

describe('a commit', () => {
  test('leaves the result, and of all else only what the user put there', async () => {
    const folder = await folderWith(FIRST);
    writeFileSync(`${folder}/README.md`, 'mine');
    await checkWritable(storage, folder);
    await commitFiles(storage, folder, SECOND);
    expect(readdirSync(folder).sort()).toEqual(['README.md', '_SUCCESS', '_manifest.json', 'part-00000.tsv']);
  });

  test('of a model takes _SUCCESS away, and drops figures that JSON cannot hold', async () => {
    const folder = await folderWith(FIRST);
    const commit = await prepareCommit(storage, folder, { 'model.lopq': 'model' });
    Object.assign(commit.manifest, { kind: 'model', metrics: { rows: 3, error: NaN } });
    await commitResult(storage, folder, commit);
    expect(readdirSync(folder).sort()).toEqual(['_manifest.json', 'model.lopq']);
    expect((await readResult(storage, folder)).manifest.metrics).toEqual({ rows: 3 });
  });

  test('carries kept files over untouched', async () => {
    const folder = await folderWith(FIRST);
    const before = await storage.stat(`${folder}/part-00001.tsv`);
    const commit = await prepareCommit(storage, folder, { 'part-00000.tsv': 'a 3' });
    await commitResult(storage, folder, { ...commit, kept: ['part-00001.tsv'] });
    await expectPublished(storage, folder, THIRD);
    expect(await storage.stat(before.uri)).toEqual(before);
  });

  test.each([true, false])('clears other attempts only when it sweeps: %s', async (sweep) => {
    const folder = scratchFolder();
    await prepareCommit(storage, folder, FIRST, 'abandoned');
    await commitResult(storage, folder, { ...(await prepareCommit(storage, folder, SECOND)), sweep });
    expect(existsSync(`${folder}/_attempts`)).toBe(!sweep);
  });

  test.each(['part-00000.tsv', '_SUCCESS', '_manifest.json'])("spares another program's %s", async (name) => {
    const folder = scratchFolder();
    writeFileSync(`${folder}/${name}`, '{"mine": true}');
    const refusal = userError(`${name} is not part of a Covey result`);
    await expect(checkWritable(storage, folder)).rejects.toMatchObject(refusal);
    await expect(commitFiles(storage, folder, FIRST)).rejects.toMatchObject(refusal);
    expect(readFileSync(`${folder}/${name}`, 'utf8')).toBe('{"mine": true}');
  });

  test('of files that are gone keeps the old result, and drops the receipts', async () => {
    const folder = await folderWith(FIRST);
    const commit = await prepareCommit(storage, folder, SECOND);
    rmSync(`${folder}/${commit.staged[0].path}`);
    await expect(commitResult(storage, folder, commit)).rejects.toThrow(/removed before its commit/);
    await expectPublished(storage, folder, FIRST);
    expect(await openAttempt(storage, folder, 'attempt').loadNote('receipt')).toBeUndefined();
  });
});

describe('an attempt', () => {
  test('keeps what was staged from a stale worker that stages the same name', async () => {
    const folder = scratchFolder();
    const commit = await prepareCommit(storage, folder, SECOND);
    await openAttempt(storage, folder, 'attempt').stage('part-00000.tsv', Buffer.from('stale'));
    await commitResult(storage, folder, commit);
    await expectPublished(storage, folder, SECOND);
  });

  test('gives every claimant of a note the same content', async () => {
    const attempt = openAttempt(storage, scratchFolder(), 'attempt');
    const standing = await Promise.all(
      ['a', 'b', 'c'].map((bid) => attempt.claimNote('plan', Buffer.from(bid))),
    );
    expect(standing).toEqual(Array(3).fill(await attempt.loadNote('plan')));
  });

  test('that is discarded first publishes what another run committed from it', async () => {
    const folder = scratchFolder();
    const dying = { ...storage, copy: () => Promise.reject(new Error('Killed.')) };
    await expect(commitFiles(dying, folder, FIRST)).rejects.toThrow('Killed.');
    await openAttempt(storage, folder, 'attempt').discard();
    await expectPublished(storage, folder, FIRST);
  });
});

describe('a reader', () => {
  test('never gets the bytes of a later result', async () => {
    const folder = await folderWith(FIRST);
    const old = await readResult(storage, folder);
    const pinned = await old.stat('part-00000.tsv');
    await commitFiles(storage, folder, THIRD);
    await expect(old.read('part-00000.tsv')).rejects.toThrow(ChangedFileError);
    await expect(old.stat('part-00000.tsv')).rejects.toThrow(ChangedFileError);
    await expect(storage.read(pinned.uri, pinned)).rejects.toThrow(ChangedFileError);
  });

  test.each([
    ['changed', (path) => writeFileSync(path, 'a 9'), /checksum/],
    ['longer', (path) => writeFileSync(path, 'a 1 and more'), /checksum/],
    ['missing', rmSync, /missing/],
  ])('names a file that is %s', async (_, damage, reason) => {
    const result = await readResult(storage, await folderWith(FIRST));
    damage(`${result.folder}/part-00000.tsv`);
    const refusal = userError(`part-00000.tsv is damaged .*${reason.source}`);
    await expect(result.read('part-00000.tsv')).rejects.toMatchObject(refusal);
    await expect(result.verify()).rejects.toMatchObject(refusal);
  });

  // The fixture was cut off in mid-commit. It stands for what is on users' disks: never regenerate it.
  test('opens, and finishes, a result that the first release stored', async () => {
    const folder = scratchFolder();
    cpSync(STORED_RESULT, folder, { recursive: true });
    const result = await readResult(storage, folder);
    expect(result.manifest).toMatchObject({ formatVersion: 1, kind: 'rows', metrics: { rows: 2 } });
    await result.verify();
    await finishCommit(storage, folder);
    await expectPublished(storage, folder, { 'part-00000.tsv': 'a\t1\n', 'part-00002.tsv': 'c\t3\n' });
  });
});

describe('a manifest from elsewhere', () => {
  const escapes = [
    '../secret',
    '/etc/hostname',
    'a/../../secret',
    '..\\secret',
    '',
    '.',
    'a\0b',
    '_attempts/../../x',
  ];
  const places = {
    'a file': (manifest, name) => (manifest.files[0].name = name),
    'a staged name': (manifest, name) => (manifest.commit.staged[0].name = name),
    'a staged path': (manifest, name) => (manifest.commit.staged[0].path = name),
    'an obsolete file': (manifest, name) => manifest.commit.obsolete.push(name),
    'an attempt': (manifest, name) => manifest.commit.attempts.push(name),
    'the markers': (manifest, name) => (manifest.commit.markers = name),
  };

  test.each(Object.keys(places))('cannot put %s outside the folder', async (place) => {
    const folder = await folderWith(FIRST);
    for (const name of escapes) {
      editManifest(folder, (manifest) => places[place](manifest, name));
      await expect(finishCommit(storage, folder), name).rejects.toMatchObject(userError(/is damaged/));
    }
  });

  test('cannot remove files through a symbolic link that came with it', async () => {
    const folder = await folderWith(FIRST);
    const elsewhere = scratchFolder();
    writeFileSync(`${elsewhere}/model.lopq`, 'precious');
    rmSync(`${folder}/_model`, { recursive: true });
    symlinkSync(elsewhere, `${folder}/_model`);
    await expect(commitFiles(storage, folder, SECOND)).rejects.toMatchObject(
      userError(/_model is a symbolic link/),
    );
    expect(readFileSync(`${elsewhere}/model.lopq`, 'utf8')).toBe('precious');
  });

  test('of a later format asks for an upgrade, while unknown fields pass', async () => {
    const folder = await folderWith(FIRST);
    editManifest(folder, (manifest) => (manifest.addedLater = true));
    await expectPublished(storage, folder, FIRST);
    editManifest(folder, (manifest) => (manifest.formatVersion = 2));
    await expect(readResult(storage, folder)).rejects.toMatchObject(userError(/Upgrade Covey/));
  });

  test('is read or cleanly refused, however it is damaged', async () => {
    const parser = `import { parseManifest } from '#dist/src/storage/results/manifest.js';
      export default (bytes) => parseManifest('_manifest.json', bytes);`;
    const { accepted, refused } = await fuzz({
      parser,
      runs: 1000,
      samples: [readFileSync(`${STORED_RESULT}/_manifest.json`)],
    });
    expect(Math.min(accepted, refused)).toBeGreaterThan(50);
  });
});
