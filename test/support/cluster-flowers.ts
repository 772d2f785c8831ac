/** The sift-flowers-100k vectors, for jobs on the cluster. */
import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { covey } from './cli.ts';
import { dataPath } from './folders.ts';

/** A bvecs row is its dimension as an int32, then that many bytes. */
const ROW_BYTES = 4 + 128;

let base;

/** `count` rows from `first`, as the bytes of a .bvecs file. */
export function flowerRows(first, count) {
  base ??= gunzipSync(readFileSync(dataPath('sift-flowers-100k/base.bvecs.gz')));
  return base.subarray(first * ROW_BYTES, (first + count) * ROW_BYTES);
}

/** All the rows as gzip files, by name. Each is one split. */
export function flowerFiles(fileCount) {
  const rows = 100_000 / fileCount;
  return Array.from({ length: fileCount }, (_, index) => ({
    name: `data/flowers/${index}.bvecs.gz`,
    bytes: gzipSync(flowerRows(index * rows, rows), { level: 1 }),
  }));
}

/** What a command printed. Throws if it failed. */
export async function coveyOutput(args, options) {
  const { code, stdout, stderr } = await covey(args, options);
  if (code !== 0) throw new Error(`covey ${args.join(' ')} ended with ${code}:\n${stderr}`);
  return stdout;
}
