/** Trains, encodes and searches real vectors as a user would, to compare with a numpy implementation of LOPQ. */
import { readFileSync } from 'node:fs';
import { covey } from './cli.ts';
import { folderOf, xvecsBytes } from './data.ts';
import { dataPath, scratchFolder } from './folders.ts';
import { runSpec } from './jobs.ts';

/** Three runs of the reference differ by this share in error, and a recall over 1,000 queries by this much. */
const ERROR_NOISE = 0.0045;
const RECALL_NOISE = 0.015;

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
 * The figures that are worse than the reference's by more than noise. `reference.recall` has, for each quota,
 * the recalls at 1, 10 and 100.
 */
export async function shortfalls({ base, queries, truth }, lopq, reference) {
  const root = scratchFolder();
  const input = { uri: base };
  const { metrics } = await runSpec(
    root,
    { input, algorithm: { lopq }, output: { uri: 'model' } },
    { threads: 2 },
  );
  await runSpec(root, { input, model: { uri: 'model' }, output: { uri: 'codes' } });
  const found = [];
  if (!(metrics.meanSquaredError <= reference.error * (1 + ERROR_NOISE))) {
    found.push(`error ${metrics.meanSquaredError}`);
  }
  for (const [quota, expected] of Object.entries(reference.recall)) {
    const options = ['--queries', queries, '--truth', truth, '--top', '100', '--quota', quota, '--json'];
    const { recall } = JSON.parse((await covey(['search', `${root}/codes`, ...options])).stdout);
    for (const [place, top] of [1, 10, 100].entries()) {
      if (!(recall[top] >= expected[place] - RECALL_NOISE)) {
        found.push(`recall@${top} ${recall[top]} at quota ${quota}`);
      }
    }
  }
  return found;
}
