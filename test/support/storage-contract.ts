import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { ChangedFileError, MissingFileError } from '../../src/storage/errors.ts';

const text = (content) => Buffer.from(content);

/** What every store must do. `open` gives `{ storage, root }`, with an empty root. */
export function testStorageContract(open) {
  test('reads back what was written, whole and in ranges', async () => {
    const { storage, root } = open();
    const uri = `${root}/deep/er/digits`;
    await storage.write(uri, new TextEncoder().encode('0123456789'));
    const read = async (options) => String(await storage.read(uri, options));
    expect(await storage.stat(uri)).toEqual({ uri, size: 10, version: expect.any(String) });
    expect(await read()).toBe('0123456789');
    expect(await read({ start: 2, end: 5 })).toBe('234');
    expect(await read({ start: 7 })).toBe('789');
    expect(await read({ start: 8, end: 99 })).toBe('89');
    expect(await read({ start: 3, end: 3 })).toBe('');
    expect(await read({ start: 10 })).toBe('');
  });

  test('keeps an empty file', async () => {
    const { storage, root } = open();
    await storage.write(`${root}/empty`, (async function* () {})());
    expect(await storage.stat(`${root}/empty`)).toMatchObject({ size: 0 });
    expect(await storage.read(`${root}/empty`, { end: 100 })).toHaveLength(0);
  });

  test('writes a large stream whose source reuses its array', async () => {
    const { storage, root } = open();
    const content = randomBytes(17 * 2 ** 20 + 3);
    async function* source() {
      const reused = Buffer.alloc(1_000_003);
      for (let start = 0; start < content.length; start += reused.length) {
        yield reused.subarray(0, content.copy(reused, 0, start));
      }
    }
    await storage.write(`${root}/large`, source());
    const { version } = await storage.stat(`${root}/large`);
    expect((await buffer(storage.stream(`${root}/large`, { version }))).equals(content)).toBe(true);
    expect(await storage.list(root)).toEqual([await storage.stat(`${root}/large`)]);
  });

  test.each([10, 17 * 2 ** 20])('keeps the old file when the source fails after %i bytes', async (size) => {
    const { storage, root } = open();
    await storage.write(`${root}/file`, text('old'));
    async function* source() {
      yield Buffer.alloc(size);
      throw new Error('The source broke.');
    }
    await expect(storage.write(`${root}/file`, source())).rejects.toThrow('The source broke.');
    expect(await storage.list(root)).toMatchObject([{ uri: `${root}/file`, size: 3 }]);
  });

  test('tells a missing file, and a folder, from a file', async () => {
    const { storage, root } = open();
    await storage.write(`${root}/folder/file`, text('x'));
    expect(await storage.stat(`${root}/folder`)).toBeUndefined();
    expect(await storage.stat(`${root}/nothing`)).toBeUndefined();
    expect(await storage.stat(`${root}/folder/file/below`)).toBeUndefined();
    expect(await storage.list(`${root}/nothing`)).toEqual([]);
    expect(await storage.list(`${root}/folder/file`)).toEqual([]);
    await expect(storage.read(`${root}/nothing`)).rejects.toThrow(MissingFileError);
    await storage.remove(`${root}/nothing`);
  });

  test('lists and copies any name, in name order, and no sibling with the same start', async () => {
    const { storage, root } = open();
    const names = ['0', '00001', '1e3', 'B', 'a b+c', "a&<'(*)>", 'a-b', 'a/b', 'x=%41?#', 'é', '日本'];
    for (const name of names.toReversed()) await storage.write(`${root}/in/${name}`, text(name));
    await storage.write(`${root}/input`, text('sibling'));
    const files = await storage.list(`${root}/in`);
    expect(files.map((file) => file.uri)).toEqual(names.map((name) => `${root}/in/${name}`));
    for (const [index, file] of files.entries()) {
      expect(await storage.copy(file.uri, `${root}/copy`)).toBe(true);
      expect(String(await storage.read(`${root}/copy`))).toBe(names[index]);
    }
  });

  test('refuses to read another version than the one asked for', async () => {
    const { storage, root } = open();
    await storage.write(`${root}/file`, text('first'));
    const { version } = await storage.stat(`${root}/file`);
    await storage.write(`${root}/file`, text('the second'));
    await expect(storage.read(`${root}/file`, { version })).rejects.toThrow(ChangedFileError);
  });

  test('lets exactly one of many racing conditional writes win, round after round', async () => {
    const { storage, root } = open();
    const uri = `${root}/contested`;
    for (let round = 0; round < 8; round++) {
      const version = (await storage.stat(uri))?.version;
      const bids = ['a', 'b', 'c', 'd', 'e', 'f'].map((writer) => `${round}${writer}`);
      const wins = await Promise.all(bids.map((bid) => storage.writeIfUnchanged(uri, text(bid), version)));
      expect(bids.filter((_, index) => wins[index])).toEqual([String(await storage.read(uri))]);
    }
    expect(await storage.list(root)).toHaveLength(1);
  });

  test('does not bring back a file that was removed after its version was taken', async () => {
    const { storage, root } = open();
    await storage.write(`${root}/file`, text('first'));
    const { version } = await storage.stat(`${root}/file`);
    await storage.remove(`${root}/file`);
    expect(await storage.writeIfUnchanged(`${root}/file`, text('late'), version)).toBe(false);
    expect(await storage.copy(`${root}/file`, `${root}/copy`)).toBe(false);
    expect(await storage.list(root)).toEqual([]);
  });

  test('removes only the version asked for', async () => {
    const { storage, root } = open();
    await storage.write(`${root}/file`, text('first'));
    const first = await storage.stat(`${root}/file`);
    await storage.write(`${root}/file`, text('the second'));
    await storage.remove(first.uri, first.version);
    expect(String(await storage.read(first.uri))).toBe('the second');
    await storage.remove(first.uri, (await storage.stat(first.uri)).version);
    expect(await storage.stat(first.uri)).toBeUndefined();
  });

  test('probes a folder from several workers at once, and leaves no file', async () => {
    const { storage, root } = open();
    await Promise.all([1, 2, 3, 4].map(() => storage.probe(`${root}/new/folder`)));
    expect(await storage.list(root)).toEqual([]);
  });
}
