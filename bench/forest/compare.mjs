// Time to grow 20 trees of depth 10 on the vectors of Hacker News titles, on two cores, from rows in memory.
// usage: node bench/forest/compare.mjs xgboost|lightgbm|scikit-learn|spark...
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { loadForest } from '../../dist/src/algorithms/forest/model.js';
import { rounded, startRanks } from '../support/ranks.mjs';
import { readTitles } from './titles.mjs';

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

/** Predicts the test rows on this thread. */
async function testForest(files) {
  const rows = await readTitles(vectors, '>= 7', (total) => ({ first: 0, count: total }));
  const model = loadForest(files);
  const start = performance.now();
  const [{ values }] = model.apply(rows);
  const predictionSeconds = (performance.now() - start) / 1000;
  const squares = values.reduce((sum, value, row) => sum + (value - rows.labels[row]) ** 2, 0);
  return { mse: squares / rows.count, rowsPerSecond: rows.count / predictionSeconds };
}

function print(name, run, coveySeconds) {
  const prediction = run.rowsPerSecond ? `; one thread predicts ${rounded(run.rowsPerSecond)} rows/s` : '';
  const time = `${rounded(run.seconds)} s, ${rounded(run.seconds / coveySeconds)} times Covey's`;
  console.log(`${name}: test MSE ${rounded(run.mse, 4)} in ${time}${prediction}`);
}

if (!existsSync(join(vectors, '_SUCCESS'))) makeVectors();
const ranks = startRanks(join(import.meta.dirname, 'rank.mjs'), vectors);
const cold = await ranks.train({ forest: FOREST });
const seconds = await ranks.medianSeconds({ forest: FOREST });
await ranks.close();
console.log(`In new threads, before any code is compiled: ${rounded(cold.seconds)} s`);
print('covey', { seconds, ...(await testForest(cold.files)) }, seconds);
for (const peer of process.argv.slice(2)) print(peer, runPeer(peer), seconds);
