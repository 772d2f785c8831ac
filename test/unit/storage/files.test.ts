import { execFileSync } from 'node:child_process';
import { appendFileSync, chmodSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ChangedFileError } from '../../../src/storage/errors.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import { testStorageContract } from '../../support/storage-contract.ts';

const storage = openStorage({});
const userError = (pattern) => ({ name: 'UserError', message: expect.stringMatching(pattern) });

testStorageContract(() => ({ storage, root: scratchFolder() }));

test('follows symbolic links, but not in circles or to nowhere', async () => {
  const root = scratchFolder();
  mkdirSync(`${root}/real`);
  mkdirSync(`${root}/input`);
  writeFileSync(`${root}/real/file`, 'x');
  symlinkSync(`${root}/real`, `${root}/input/linked`);
  symlinkSync(`${root}/input`, `${root}/input/circle`);
  symlinkSync(`${root}/absent`, `${root}/input/broken`);
  expect(await storage.list(`${root}/input`)).toMatchObject([{ uri: `${root}/input/linked/file` }]);
});

test('notices a file that grows while it is read', async () => {
  const path = `${scratchFolder()}/log`;
  writeFileSync(path, Buffer.alloc(3 * 2 ** 20));
  const chunks = storage.stream(path)[Symbol.asyncIterator]();
  await chunks.next();
  appendFileSync(path, 'more');
  await expect(chunks.next()).rejects.toThrow(ChangedFileError);
});

test('refuses a pipe rather than wait on it', async () => {
  const path = `${scratchFolder()}/pipe`;
  execFileSync('mkfifo', [path]);
  await expect(storage.stat(path)).rejects.toMatchObject(userError(/is a pipe/));
  await expect(storage.read(path)).rejects.toMatchObject(userError(/not a file/));
});

test('leaves no folder behind after a probe', async () => {
  const root = scratchFolder();
  await storage.probe(`${root}/new/folder`);
  expect([existsSync(root), existsSync(`${root}/new`)]).toEqual([true, false]);
});

test.each(['file', 'file/below'])('refuses the output %s, where a file is in the way', async (name) => {
  const root = scratchFolder();
  writeFileSync(`${root}/file`, 'x');
  await expect(storage.probe(`${root}/${name}`)).rejects.toMatchObject(userError(/a file stands where/));
});

test('refuses an output that the user may not write to', () => {
  const root = scratchFolder();
  chmodSync(root, 0o755);
  mkdirSync(`${root}/locked`, { mode: 0o555 });
  // Root may write anywhere, so the child gives that up once its code is loaded.
  const script = `
    import { openStorage } from '${projectFolder}/dist/src/storage/open-storage.js';
    if (process.getuid() === 0) process.setuid(65534);
    await openStorage({}).probe('${root}/locked').catch((error) => console.log(String(error)));`;
  const printed = execFileSync(process.execPath, ['--input-type=module', '--eval', script]);
  expect(String(printed)).toMatch(/^UserError: Cannot write .*locked: permission is denied/);
});
