// SparkTorch's networks on MNIST, beside PyTorch's fastest layout: two cores, and rows in memory on both sides.
// usage: node bench/neural/compare.mjs [dnn] [cnn]
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import { parseAllDocuments } from 'yaml';
import { rounded, startRanks } from '../support/ranks.mjs';

const NETWORKS = ['dnn', 'cnn'];
const TRAINING_ROWS = 60_000;
/** Otherwise glibc hands PyTorch's large tensors back to the system, and each step faults them in again. */
const KEEP_MEMORY = { MALLOC_TRIM_THRESHOLD_: String(2 ** 32), MALLOC_MMAP_THRESHOLD_: String(2 ** 25) };

const project = resolve(import.meta.dirname, '../..');
const mnist = resolve(project, process.env.COVEY_TEST_DATA ?? '../shared/data', 'mnist');
const ranks = startRanks(join(import.meta.dirname, 'rank.mjs'), mnist);
const predictors = [0, 1].map(
  () => new Worker(join(import.meta.dirname, 'predictor.mjs'), { workerData: mnist }),
);

async function predictionRate(files) {
  for (const predictor of predictors) predictor.postMessage(files);
  const rates = await Promise.all(predictors.map((predictor) => once(predictor, 'message')));
  return rates.length * Math.min(...rates.flat());
}

function askPeer(neural) {
  const command = [join(import.meta.dirname, 'peer.py'), mnist, JSON.stringify(neural)];
  const env = { ...KEEP_MEMORY, ...process.env };
  return JSON.parse(execFileSync(process.env.COVEY_TEST_PYTHON ?? 'python3', command, { env }));
}

function comparison(rate, peerRate) {
  return {
    rowsPerSecond: rounded(rate),
    peerRowsPerSecond: rounded(peerRate),
    ratio: rounded(rate / peerRate),
  };
}

const table = {};
for (const name of process.argv.length > 2 ? process.argv.slice(2) : NETWORKS) {
  const [example] = parseAllDocuments(readFileSync(join(project, `examples/neural/${name}.yaml`), 'utf8'));
  // The peer's optimizer, which has no schedule.
  const steady = { optimizer: { adam: { stepSize: 0.001 } }, schedule: undefined };
  const neural = { ...example.toJS().spec.algorithm.neural, ...steady };
  // Both sides warm up first. Covey's time includes setting up, scoring a sample and writing the model.
  await ranks.train({ neural: { ...neural, epochs: undefined, steps: 20 } });
  const { seconds, files } = await ranks.train({ neural });
  const imported = { ...neural, epochs: 0, from: { uri: 'trained' } };
  const { accuracy } = (await ranks.train({ neural: imported }, true, files)).metrics;
  await predictionRate(files);
  const predicted = await predictionRate(files);

  const peer = askPeer(neural);
  console.log(`PyTorch's layouts for the ${name}, in rows per second:`);
  console.table(
    [...peer.training, ...peer.prediction].map((trial) => ({ ...trial, rate: rounded(trial.rate) })),
  );
  table[`${name} training`] = {
    ...comparison((neural.epochs * TRAINING_ROWS) / seconds, peer.trained.rate),
    accuracy,
    peerAccuracy: rounded(peer.trained.accuracy, 4),
  };
  table[`${name} prediction`] = comparison(predicted, peer.prediction[0].rate);
}
console.table(table);
await Promise.all([ranks.close(), ...predictors.map((predictor) => predictor.terminate())]);
