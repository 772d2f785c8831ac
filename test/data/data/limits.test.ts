import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { InputFile } from '../../../src/data/bytes/input-file.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { convertAll, fileOf, readTable } from '../../support/data.ts';

const MIB = 2 ** 20;

/** A zstd frame of the letter x, in blocks of 128 KiB that take four bytes each. */
function repeatedZstd(blocks, windowLog) {
  const header = Buffer.of(0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3);
  const block = (isLast) => Buffer.of(isLast ? 3 : 2, 0, 0x10, 0x78);
  return Buffer.concat([
    header,
    ...Array.from({ length: blocks }, (_, index) => block(index === blocks - 1)),
  ]);
}

test.each([
  [
    'a long line',
    'a.jsonl',
    () => `{"a": "${'x'.repeat(64 * MIB)}"}\n`,
    'line longer than the limit of 64 MiB',
  ],
  [
    'an open quote',
    'a.csv.gz',
    () => gzipSync(`a,b\n1,2\n3,"${`${'x'.repeat(999)}\n`.repeat(68_000)}`),
    'line 3: a quote is still open after the limit of 64 MiB',
  ],
  ['many columns', 'a.csv', () => `${'1,'.repeat(20_000)}1\n`, 'limit of 16384 columns'],
  [
    'many keys',
    'a.jsonl',
    () => Array.from({ length: 17_000 }, (_, key) => `{"${key}": 1}\n`).join(''),
    'limit of 16384 columns',
  ],
  ['a wide zstd window', 'a.csv.zst', () => repeatedZstd(1, 31), 'limit of 128 MiB'],
  ['a wide row', 'a.fvecs', () => new Uint8Array(Int32Array.of(2 ** 20 + 1, 0).buffer), 'from 1 to 1048576'],
])('%s is refused, with its limit', async (_, name, content, message) => {
  const converting = convertAll({ uri: fileOf(name, content()) }, 'csv');
  await expect(converting).rejects.toMatchObject({
    name: 'UserError',
    message: expect.stringContaining(message),
  });
});

test('a small file that unpacks without end is refused', async () => {
  const storage = openStorage();
  const { file } = await InputFile.open(
    storage,
    await storage.stat(fileOf('a.zst', repeatedZstd(80_000, 17))),
  );
  let bytes = 0;
  const unpacking = async () => {
    for await (const chunk of file.bytes()) bytes += chunk.length;
  };
  await expect(unpacking()).rejects.toThrow('unpacks to more than 1 GiB');
  expect(bytes).toBe(1024 * MIB);
});

test('a field of 20 MiB and a table of 2,000 columns are ordinary', async () => {
  const text = `${'x'.repeat(1023)}\n`.repeat(20 * 1024);
  const [, row] = await readTable({ uri: fileOf('a.csv', `n,text\n1,a\n2,"${text}"\n`) });
  expect(row.text === text).toBe(true);
  const numbers = Array.from({ length: 2000 }, (_, column) => column / 2);
  const rows = await readTable({ uri: fileOf('b.csv', `${numbers.join()}\n`.repeat(3)) });
  expect(rows.map((one) => Object.values(one))).toEqual([numbers, numbers, numbers]);
});
