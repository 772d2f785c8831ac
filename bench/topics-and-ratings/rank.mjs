// One rank that holds its rows in memory, and trains on them whenever it is sent an algorithm.
import { readFileSync } from 'node:fs';
import { parentPort, workerData } from 'node:worker_threads';
import { gunzipSync } from 'node:zlib';
import { chooseAlgorithm } from '../../dist/src/algorithms/registry.js';
import { algorithmSpec } from '../../dist/src/api/algorithms.js';
import { emptyFeatures } from '../../dist/src/data/rows.js';
import { takeSeat } from '../../dist/src/gang/rank-gang.js';
import { Random } from '../../dist/src/support/random.js';

const gang = takeSeat(workerData.seat);
const lines = gunzipSync(readFileSync(workerData.file)).toString().trim().split(/\r?\n/);

function readDocuments() {
  const records = [];
  for (const line of lines.slice(3)) {
    const [document, word, count] = line.split(' ').map(Number);
    (records[document - 1] ??= []).push({ word: word - 1, count });
  }
  function columnsOf(documents) {
    let entries = 0;
    const offsets = Uint32Array.from([[], ...documents], (document) => (entries += document.length));
    const indices = Uint32Array.from(documents.flat(), ({ word }) => word);
    const values = Float32Array.from(documents.flat(), ({ count }) => count);
    return { features: { kind: 'sparse', dimension: Number(lines[1]), offsets, indices, values } };
  }
  return { records, columnsOf };
}

function readRatings() {
  function columnsOf(ratings) {
    const [users, items, labels] = [0, 1, 2].map((column) => ratings.map((rating) => rating[column]));
    return { features: emptyFeatures(0), users, items, labels };
  }
  return { records: lines.slice(1).map((line) => line.split(',')), columnsOf };
}

const { records, columnsOf } = workerData.file.includes('docword') ? readDocuments() : readRatings();

function shareOf(all) {
  const [first, end] = [gang.rank, gang.rank + 1].map((rank) => Math.floor((all.length * rank) / gang.size));
  const own = all.slice(first, end);
  return {
    first,
    count: own.length,
    total: all.length,
    positions: new Float64Array(own.length),
    ...columnsOf(own),
  };
}

const rows = shareOf(records.filter((_, index) => index % 10 !== 0));
const heldOut = shareOf(records.filter((_, index) => index % 10 === 0));

async function train({ spec, isScored }) {
  const { algorithm, settings } = chooseAlgorithm(algorithmSpec.parse(spec));
  const checkpoints = { restore: async () => undefined, save: async () => {} };
  const context = { settings, rows, gang, checkpoints, random: new Random(0), progress() {}, warn() {} };
  await gang.barrier();
  const start = performance.now();
  const { metrics } = await algorithm.train({ ...context, validation: isScored ? heldOut : undefined });
  parentPort.postMessage({
    seconds: (performance.now() - start) / 1000,
    score: metrics.perplexity ?? metrics.rmse,
  });
}

parentPort.on('message', (request) => void train(request));
