/** Trains, encodes and searches real vectors as a user would, to compare with a numpy implementation of LOPQ. */
import { readFileSync } from 'node:fs';
import { covey } from './cli.ts';
import { folderOf, xvecsBytes } from './data.ts';
import { dataPath, scratchFolder } from './folders.ts';
import { runSpec } from './jobs.ts';

/** How uncertain a recall over 1,000 queries is. */
export const RECALL_NOISE = 0.015;

export function sift() {
  const file = (name) => dataPath(`sift-flowers-100k/${name}`);
  return { base: file('base.bvecs.gz'), queries: file('query.bvecs'), truth: file('groundtruth.ivecs') };
}

/** The 80/20 split of upstream's own benchmark. */
export function oxford() {
  const bytes = readFileSync(dataPath('lopq-upstream/oxford_features.fvecs'));
  const lines = readFileSync(dataPath('lopq-upstream/derived_oxford_queries.tsv'), 'utf8')
    .trimEnd()
    .split('\n');
  const nearestOf = new Map(lines.map((line) => line.split('\t').map(Number)));
  const rowBytes = 4 + 128 * 4;
  const indexed = Array.from({ length: bytes.length / rowBytes }, (_, row) => row).filter(
    (row) => !nearestOf.has(row),
  );
  const fileOf = (rows) =>
    Buffer.concat(rows.map((row) => bytes.subarray(row * rowBytes, (row + 1) * rowBytes)));
  const folder = folderOf({
    'base.fvecs': fileOf(indexed),
    'queries.fvecs': fileOf([...nearestOf.keys()]),
    'truth.ivecs': xvecsBytes(
      [...nearestOf.values()].map((row) => [indexed.indexOf(row)]),
      Int32Array,
    ),
  });
  return { base: `${folder}/base.fvecs`, queries: `${folder}/queries.fvecs`, truth: `${folder}/truth.ivecs` };
}

/**
 * Gives the error, and how far each recall is above the reference's. `referenceRecalls` has, for each quota, the
 * recalls at 1, 10 and 100. Prints the figures, which docs/benchmarks.md quotes.
 */
export async function measureLopq({ base, queries, truth }, lopq, referenceRecalls) {
  const root = scratchFolder();
  const input = { uri: base };
  const { metrics } = await runSpec(
    root,
    { input, algorithm: { lopq }, output: { uri: 'model' } },
    { threads: 2 },
  );
  await runSpec(root, { input, model: { uri: 'model' }, output: { uri: 'codes' } });
  const margins = [];
  for (const [quota, expected] of Object.entries(referenceRecalls)) {
    const options = ['--queries', queries, '--truth', truth, '--top', '100', '--quota', quota, '--json'];
    const { recall } = JSON.parse((await covey(['search', `${root}/codes`, ...options])).stdout);
    console.log(JSON.stringify({ lopq, error: metrics.meanSquaredError, quota, recall }));
    // The reference is known to three places.
    margins.push(...[1, 10, 100].map((top, place) => Number((recall[top] - expected[place]).toFixed(3))));
  }
  return { error: metrics.meanSquaredError, margins };
}
