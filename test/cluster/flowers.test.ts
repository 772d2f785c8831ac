import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { coveyOutput, flowerFiles } from '../support/cluster-flowers.ts';
import { newNamespace } from '../support/cluster-namespace.ts';
import { dataPath, projectFolder, scratchFolder } from '../support/folders.ts';

const MANIFEST = join(projectFolder, 'examples/flowers.yaml');
const isPart = (name) => name.startsWith('part-');

// A numpy LOPQ with these settings, at quota 1000: its worst of three seeds, less the noise of 1,000 queries.
const REFERENCE_RECALL = { 1: 0.3 - 0.015, 10: 0.631 - 0.015, 100: 0.662 - 0.015 };

/** The run of rows that each of a pod's ranks trains on. */
function rowsHeld(log) {
  const lines = log.matchAll(/Holding (\d+) of 100000 rows in rank \d+, from row (\d+)/g);
  return [...lines].map(([, count, first]) => ({ count: Number(count), first: Number(first) }));
}

test('the example runs unchanged on two nodes, and gives the codes of a local run', async () => {
  const namespace = await newNamespace('flowers');
  const { storage } = namespace;
  const root = scratchFolder();
  mkdirSync(join(root, 'data/flowers'), { recursive: true });
  for (const { name, bytes } of flowerFiles(4)) {
    writeFileSync(join(root, name), bytes);
    await storage.write(name, bytes);
  }

  await namespace.kubectl(['apply', '--filename', MANIFEST]);
  await namespace.kubectl(['wait', '--for=condition=Complete', '--timeout=3m', '--filename', MANIFEST]);

  const trainers = await namespace.list('pods', 'covey.dev/job=flowers');
  expect(new Set(trainers.map((pod) => pod.spec.nodeName)).size).toBe(2);
  const logs = await Promise.all(trainers.map((pod) => namespace.kubectl(['logs', pod.metadata.name])));
  const shares = logs.map(rowsHeld);
  // Shares end on whole blocks of rows, so they are only nearly equal.
  for (const share of shares) {
    expect(share.reduce((sum, { count }) => sum + count, 0)).toBeGreaterThan(45_000);
  }
  let nextRow = 0;
  for (const { first, count } of shares.flat().toSorted((left, right) => left.first - right.first)) {
    expect(first).toBe(nextRow);
    nextRow += count;
  }
  expect(nextRow).toBe(100_000);

  await coveyOutput(['run', MANIFEST, '--root', root, '--workers=1']);
  const parts = readdirSync(join(root, 'codes/flowers')).filter(isPart);
  expect(parts).toHaveLength(4);
  expect((await storage.list('codes/flowers')).filter(isPart)).toEqual(parts);
  for (const name of ['models/flowers/model.lopq', ...parts.map((part) => `codes/flowers/${part}`)]) {
    expect((await storage.read(name)).equals(readFileSync(join(root, name))), name).toBe(true);
  }

  const queries = ['--queries', dataPath('sift-flowers-100k/query.bvecs')];
  const truth = ['--truth', dataPath('sift-flowers-100k/groundtruth.ivecs')];
  const search = ['search', 'codes/flowers', ...queries, ...truth, '--top=100', '--json'];
  const { recall } = JSON.parse(await coveyOutput(search, { env: storage.env }));
  for (const [top, least] of Object.entries(REFERENCE_RECALL)) expect(recall[top]).toBeGreaterThan(least);
});
