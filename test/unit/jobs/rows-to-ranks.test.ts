import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { BLOCK_ROWS } from '../../../src/algorithms/algorithm.ts';
import { Pipeline } from '../../../src/jobs/pipeline.ts';
import { holdOut } from '../../../src/jobs/train/hold-out.ts';
import { denseBlocks, wholeRows } from '../../../src/jobs/train/row-forms.ts';
import { RowLoader } from '../../../src/jobs/train/row-loader.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { folderOf, settle, xvecsBytes } from '../../support/data.ts';
import { onLocalRanks } from '../../support/gangs.ts';

/** Row n is [n, -1 - n]. */
async function inputOf(rowCounts) {
  let next = 0;
  const files = rowCounts.map((count, index) => {
    const rows = Array.from({ length: count }, () => [next, -1 - next++]);
    return [`data/${index}.fvecs.gz`, gzipSync(xvecsBytes(rows))];
  });
  const uri = join(folderOf(Object.fromEntries(files)), 'data');
  return (await settle({ uri }, { purpose: 'train' })).plan;
}

const noModels = await Pipeline.open([]);

/** `opened` lists the files that the loader has read. */
function loaderOf(plan, form = denseBlocks) {
  const storage = openStorage();
  const opened = new Set();
  const watched = new Proxy(storage, {
    get: (_, method) => (uri, options) => {
      opened.add(uri.split('/').at(-1));
      return storage[method](uri, options);
    },
  });
  const source = {
    storage: watched,
    plan,
    name: 'input',
    form,
    through: noModels,
    checkDimension() {},
    onProgress() {},
  };
  return { loader: new RowLoader(source), opened };
}

async function loadAll(loaders, saved = {}) {
  const { census } = saved;
  const checkpoints = { stage: async (_, compute) => census ?? (saved.census = await compute()) };
  const loaded = await onLocalRanks(loaders.length, (gang) =>
    loaders[gang.rank].loader.load(gang, checkpoints),
  );
  return loaded.map(({ rows }) => rows);
}

function expectWholeBlocksInOrder(shares, total) {
  const blocks = shares.flatMap((rows) => rows.blocks);
  expect(blocks.map((block) => block.first)).toEqual(
    Array.from({ length: Math.ceil(total / BLOCK_ROWS) }, (_, index) => index * BLOCK_ROWS),
  );
  const expected = Array.from({ length: total }, (_, row) => [row, -1 - row]).flat();
  expect(blocks.flatMap((block) => [...block.values]).join()).toBe(expected.join());
  const blockCounts = shares.map((rows) => rows.blocks.length);
  expect(Math.max(...blockCounts) - Math.min(...blockCounts)).toBeLessThanOrEqual(1);
}

it('gives the ranks even shares of the same blocks, however the rows lie in files', async () => {
  const rowCounts = fc.array(fc.integer({ min: 1, max: 2500 }), { minLength: 1, maxLength: 5 });
  const ranks = fc.integer({ min: 1, max: 5 });
  const property = fc.asyncProperty(rowCounts, ranks, ranks, async (counts, first, afterResume) => {
    const plan = await inputOf(counts);
    const total = counts.reduce((sum, count) => sum + count);
    const saved = {};
    for (const size of [first, afterResume]) {
      const loaders = Array.from({ length: size }, () => loaderOf(plan));
      expectWholeBlocksInOrder(await loadAll(loaders, saved), total);
    }
  });
  await fc.assert(property, { numRuns: 15 });
});

it('has each rank read only its own files, and after a loss only the replacement reads again', async () => {
  const plan = await inputOf([1000, 1000, 1000, 1000]);
  const loaders = [loaderOf(plan), loaderOf(plan)];
  const saved = {};
  await loadAll(loaders, saved);
  expect(loaders.map(({ opened }) => [...opened])).toEqual([
    ['0.fvecs.gz', '1.fvecs.gz'],
    ['2.fvecs.gz', '3.fvecs.gz'],
  ]);

  loaders[0].opened.clear();
  loaders[1] = loaderOf(plan);
  expectWholeBlocksInOrder(await loadAll(loaders, saved), 4000);
  expect(loaders.map(({ opened }) => [...opened])).toEqual([[], ['2.fvecs.gz', '3.fvecs.gz']]);
});

it('numbers whole rows across files, and holds out the same ones on any ranks', async () => {
  const plan = await inputOf([70, 1, 229]);
  const heldOut = [];
  for (const size of [1, 7]) {
    const shares = await loadAll(Array.from({ length: size }, () => loaderOf(plan, wholeRows)));
    expect(Math.max(...shares.map((rows) => rows.count))).toBe(Math.ceil(300 / size));
    expect(shares.flatMap((rows) => [...rows.positions])).toEqual([...Array(300).keys()]);

    const parts = await onLocalRanks(size, (gang) =>
      holdOut(gang, shares[gang.rank], { fraction: 0.3, seed: 0 }),
    );
    const firstValues = (rows) => Array.from(rows.features.values).filter((_, index) => index % 2 === 0);
    const [kept, held] = ['rows', 'validation'].map((side) =>
      parts.flatMap((part) => firstValues(part[side])),
    );
    expect([...kept, ...held].toSorted((left, right) => left - right)).toEqual([...Array(300).keys()]);
    expect(parts[0].validation.total).toBe(held.length);
    heldOut.push(held);
  }
  expect(heldOut[1]).toEqual(heldOut[0]);
  expect(Math.abs(heldOut[0].length - 90)).toBeLessThan(25);
});
