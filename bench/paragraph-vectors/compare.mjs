// PV-DBOW on Hacker News titles beside gensim, for the same number of passes.
// usage: node bench/paragraph-vectors/compare.mjs
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { loadModel } from '../../dist/src/jobs/load-model.js';
import { Pipeline } from '../../dist/src/jobs/pipeline.js';
import { openStorage } from '../../dist/src/storage/open-storage.js';
import { rounded, startRanks } from '../support/ranks.mjs';
import { readShare } from '../support/read-share.mjs';

const [EPOCHS, DIMENSIONS] = [10, 100];
const project = resolve(import.meta.dirname, '../..');
const stories = resolve(
  project,
  process.env.COVEY_TEST_DATA ?? '../shared/data',
  'hacker-news/stories.csv.gz',
);
const folder = mkdtempSync(join(tmpdir(), 'covey-bench-'));
const input = { uri: stories, id: 'id', text: 'title' };
const everyRow = (count) => ({ first: 0, count });
const algorithm = { paragraphVectors: { epochs: EPOCHS, inferenceEpochs: EPOCHS } };

function runPeer(command, ...options) {
  const script = [join(import.meta.dirname, 'peer.py'), command, stories, ...options];
  return JSON.parse(execFileSync(process.env.COVEY_TEST_PYTHON ?? 'python3', script, { stdio: 'pipe' }));
}

async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

function runWholeJob() {
  const spec = { input, algorithm, output: { uri: join(folder, 'model') }, threads: 2 };
  const job = { apiVersion: 'covey.dev/v1alpha1', kind: 'TrainJob', metadata: { name: 'titles' }, spec };
  execFileSync(process.execPath, [join(project, 'bin/covey.js'), 'run', '-'], {
    input: JSON.stringify(job),
    stdio: 'pipe',
  });
}

/** In the order of the titles. */
async function saveTrainedVectors(titles) {
  const { ids, features } = await readShare({ uri: join(folder, 'model/documents') }, everyRow);
  const placeOf = new Map(titles.ids.map((id, place) => [id, place]));
  const vectors = new Float32Array(titles.count * DIMENSIONS);
  for (const [row, id] of ids.entries()) {
    const vector = features.values.subarray(row * DIMENSIONS, (row + 1) * DIMENSIONS);
    vectors.set(vector, placeOf.get(id) * DIMENSIONS);
  }
  writeFileSync(join(folder, 'covey.trained'), vectors);
}

async function timeInference(titles) {
  const pipeline = await Pipeline.open((await loadModel(openStorage(), join(folder, 'model'))).steps);
  let columns;
  const seconds = await secondsOf(async () => (columns = await pipeline.apply(titles)));
  writeFileSync(join(folder, 'covey.inferred'), columns[0].values);
  return seconds;
}

try {
  const ranks = startRanks(join(import.meta.dirname, 'rank.mjs'), stories);
  const covey = { train: await ranks.medianSeconds(algorithm) };
  await ranks.close();
  const wholeJob = await secondsOf(runWholeJob);
  const titles = await readShare(input, everyRow);
  await saveTrainedVectors(titles);
  covey.infer = await timeInference(titles);
  const gensim = runPeer('train', folder, EPOCHS);
  const files = ['trained', 'inferred'].flatMap((kind) =>
    ['gensim', 'covey'].map((who) => join(folder, `${who}.${kind}`)),
  );
  const errors = runPeer('score', ...files);
  const rowOf = (gensimSeconds, seconds, [gensimMse, mse]) => ({
    gensimSeconds: rounded(gensimSeconds),
    seconds: rounded(seconds),
    asFast: rounded(gensimSeconds / seconds),
    gensimMse: rounded(gensimMse, 4),
    mse: rounded(mse, 4),
  });
  console.table({
    'train, two cores': rowOf(gensim.train, covey.train, errors),
    'the same as a whole covey run': rowOf(gensim.train, wholeJob, errors),
    'infer, one core': rowOf(gensim.infer, covey.infer, errors.slice(2)),
  });
} finally {
  rmSync(folder, { recursive: true });
}
