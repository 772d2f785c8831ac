/**
 * A saved matrix is a folder: a file for each block, and a manifest that is written last. A dense block's file has
 * its planes, each row-major. A sparse one's has the keys (int64), the planes, and each entry's row (int32).
 */
import { randomBytes } from 'node:crypto';
import { unlessGone } from '../../storage/errors.ts';
import { openStorage } from '../../storage/open-storage.ts';
import type { Storage } from '../../storage/storage.ts';
import { joinUri } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';
import { sha256 } from '../../support/hash.ts';
import {
  allBlocks,
  describeLayout,
  extentOf,
  optimizerName,
  planeCount,
  shardOf,
  type Extent,
} from '../layout.ts';
import type { ValueType } from '../types.ts';
import { asValues, cellsOf, int32sOf, sizeOf } from '../values.ts';
import { decodeJson, encodeJson, type Write } from '../wire/messages.ts';
import { dumpBlock } from './entries.ts';
import { Selection } from './selection.ts';
import { toShardsOf, type Part } from './session.ts';
import type { Store } from './store.ts';
import { fullUri } from './user-functions.ts';

const FORMAT = 1;
const MANIFEST = 'matrix.json';
const BLOCK_FILE = /^block-\d+-[0-9a-f]{8}\.bin$/;
const KEYS_PER_WRITE = 2 ** 20;

interface BlockFile extends Extent {
  name: string;
  entries: number;
  sha256: string;
}

interface Manifest {
  format: number;
  type: ValueType;
  sparse: boolean;
  rows: number;
  columns?: number;
  optimizer?: string;
  files: BlockFile[];
}

export async function save(store: Store<ValueType>, uri: string): Promise<void> {
  const { session, layout } = store;
  const [storage, folder] = [openStorage(), fullUri(uri, session.options)];
  const { type, sparse, rows, columns } = layout;
  const earlier = await readManifest(storage, folder);
  // New names, so that an earlier save stays whole until the manifest changes.
  const stamp = randomBytes(4).toString('hex');
  const files: BlockFile[] = [];
  for (const block of allBlocks(layout)) {
    const arrays = await dumpBlock(store, block, { planes: planeCount(layout) });
    const bytes = Buffer.concat(sparse ? [...arrays.slice(1), arrays[0]!] : arrays);
    const name = `block-${block}-${stamp}.bin`;
    await storage.write(joinUri(folder, name), bytes);
    const entries = arrays.at(-1)!.length / sizeOf(type);
    files.push({ name, ...extentOf(layout, block), entries, sha256: sha256(bytes) });
  }
  const optimizer = layout.optimizer && optimizerName(layout.optimizer);
  const manifest: Manifest = { format: FORMAT, type, sparse, rows, columns, optimizer, files };
  await storage.write(joinUri(folder, MANIFEST), encodeJson(manifest));
  for (const { name } of earlier?.files ?? []) await storage.remove(joinUri(folder, name));
}

export async function load(store: Store<ValueType>, uri: string): Promise<void> {
  const { session, layout } = store;
  const [storage, folder] = [openStorage(), fullUri(uri, session.options)];
  const manifest = await readManifest(storage, folder);
  if (!manifest) throw new UserError(`${folder} holds no saved matrix. Check the uri.`);
  for (const field of ['type', 'sparse', 'rows', 'columns'] as const) {
    if (manifest[field] === layout[field]) continue;
    throw new UserError(
      `${describeLayout(layout)} has ${field} ${layout[field]}, but ${folder} has ${manifest[field]}. Make it alike.`,
    );
  }
  // A damaged file is found before anything is overwritten.
  for (const file of manifest.files) await readBlock(storage, folder, file);
  await session.call(() => session.write(clearing(store)));
  const hasSameState = layout.optimizer && optimizerName(layout.optimizer) === manifest.optimizer;
  for (const file of manifest.files) {
    const bytes = await readBlock(storage, folder, file);
    const planeBytes = file.entries * sizeOf(layout.type);
    for (let plane = 0; plane < (hasSameState ? planeCount(layout) : 1); plane++) {
      const start = (layout.sparse ? 8 * file.entries : 0) + plane * planeBytes;
      const values = cellsOf(layout.type, bytes.subarray(start, start + planeBytes));
      for (const { rows, indices, from, to } of layout.sparse
        ? sparseRuns(file, bytes)
        : [denseRun(file, manifest)]) {
        const selection = new Selection(layout, rows, indices);
        await session.call(() => store.send({ name: 'update', plane }, selection, values.subarray(from, to)));
      }
    }
  }
}

function clearing({ session, layout }: Store<ValueType>): Part<Write>[] {
  const resets = allBlocks(layout).map((block) => ({
    shard: shardOf(layout, block),
    operation: { name: 'reset', matrix: layout.id, block, hasRows: false, hasIndices: false } as const,
  }));
  return [
    ...resets,
    ...toShardsOf(layout, { name: 'forgetSteps', job: session.options.job, matrix: layout.id }),
  ];
}

/** Entries `from` to `to` of a file, and where they belong. */
interface Run {
  rows: ArrayLike<number>;
  indices: Int32Array | BigInt64Array | undefined;
  from: number;
  to: number;
}

function denseRun(file: BlockFile, { columns }: Manifest): Run {
  const range = (first: number, count: number) => new Int32Array(count).map((_, at) => first + at);
  const indices = file.columns === columns ? undefined : range(file.firstColumn, file.columns);
  return { rows: range(file.firstRow, file.rows), indices, from: 0, to: file.entries };
}

function* sparseRuns({ entries }: BlockFile, bytes: Uint8Array): Generator<Run> {
  const keys = asValues<'int64'>(cellsOf('int64', bytes.subarray(0, 8 * entries)));
  const rows = int32sOf(bytes.subarray(bytes.length - 4 * entries));
  for (let from = 0, to = 0; from < entries; from = to) {
    while (to < entries && rows[to] === rows[from] && to - from < KEYS_PER_WRITE) to++;
    yield { rows: [rows[from]!], indices: keys.subarray(from, to), from, to };
  }
}

async function readManifest(storage: Storage, folder: string): Promise<Manifest | undefined> {
  const uri = joinUri(folder, MANIFEST);
  const bytes = await unlessGone(storage.read(uri));
  if (!bytes) return undefined;
  try {
    const manifest = decodeJson<Manifest>(bytes);
    if (manifest.format === FORMAT && manifest.files.every(({ name }) => BLOCK_FILE.test(name))) {
      return manifest;
    }
  } catch {
    // The message below covers it.
  }
  throw new UserError(`${uri} is damaged, or was not written by this version of Covey. Use another folder.`);
}

/** In a buffer of its own, so that its arrays are aligned. */
async function readBlock(storage: Storage, folder: string, file: BlockFile): Promise<Uint8Array> {
  const uri = joinUri(folder, file.name);
  const bytes = await storage.read(uri);
  if (sha256(bytes) !== file.sha256) throw new UserError(`${uri} is damaged. Save the matrix again.`);
  return new Uint8Array(bytes);
}
