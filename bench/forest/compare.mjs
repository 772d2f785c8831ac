// Time to grow 20 trees of depth 10 on the vectors of Hacker News titles, on two cores, from rows in memory.
// usage: node bench/forest/compare.mjs xgboost|lightgbm|scikit-learn|spark...
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { rounded, startRanks } from '../support/ranks.mjs';

const FOREST = { task: 'regress', trees: 20, maxDepth: 10, bins: 32, featuresPerNode: 34 };

const project = resolve(import.meta.dirname, '../..');
const data = resolve(project, process.env.COVEY_TEST_DATA ?? '../shared/data');
const root = join(tmpdir(), 'covey-bench-forest');
const vectors = join(root, 'vectors');

/** They are kept for the next run. */
function makeVectors() {
  const input = { uri: join(data, 'hacker-news/stories.csv.gz'), text: 'title' };
  const specs = {
    TrainJob: { input, algorithm: { paragraphVectors: {} }, output: { uri: 'model' } },
    CodeJob: { input, model: { trainJob: 'titles' }, output: { uri: 'vectors', copyColumns: ['score'] } },
  };
  const manifests = Object.entries(specs).map(([kind, spec]) =>
    JSON.stringify({ apiVersion: 'covey.dev/v1alpha1', kind, metadata: { name: 'titles' }, spec }),
  );
  const command = [join(project, 'bin/covey.js'), 'run', '-', '--root', root];
  execFileSync(process.execPath, command, { input: manifests.join('\n---\n') });
}

function runPeer(peer) {
  const command = [join(import.meta.dirname, 'peer.py'), peer, vectors];
  const printed = execFileSync(process.env.COVEY_TEST_PYTHON ?? 'python3', command, { stdio: 'pipe' });
  return JSON.parse(printed.toString().trim().split('\n').at(-1));
}

if (!existsSync(join(vectors, '_SUCCESS'))) makeVectors();
const ranks = startRanks(join(import.meta.dirname, 'rank.mjs'), vectors);
const cold = await ranks.train({ forest: FOREST }, true);
const seconds = await ranks.medianSeconds({ forest: FOREST });
await ranks.close();
console.log(`In new threads, before any code is compiled, and with validation: ${rounded(cold.seconds)} s`);

const table = {
  'the mean': { mse: rounded(cold.metrics.baselineRmse ** 2, 4) },
  covey: { mse: rounded(cold.metrics.rmse ** 2, 4), seconds: rounded(seconds) },
};
for (const peer of process.argv.slice(2)) {
  const run = runPeer(peer);
  table[peer] = {
    mse: rounded(run.mse, 4),
    seconds: rounded(run.seconds),
    ratio: rounded(run.seconds / seconds),
  };
}
console.table(table);
