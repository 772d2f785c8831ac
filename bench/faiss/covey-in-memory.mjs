// Trains and encodes once, with the rows already in the rank threads, and prints the times as JSON.
// usage: node covey-in-memory.mjs FILE.bvecs THREADS SETTINGS_JSON
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { BLOCK_ROWS } from '../../dist/src/algorithms/algorithm.js';
import { chooseAlgorithm } from '../../dist/src/algorithms/registry.js';
import { algorithmSpec } from '../../dist/src/api/algorithms.js';
import { takeSeat } from '../../dist/src/gang/rank-gang.js';
import { localGang, transferListOf } from '../../dist/src/gang/session.js';
import { chooseKernels } from '../../dist/src/kernels/choose-kernels.js';
import { Random } from '../../dist/src/support/random.js';

async function startRanks([file, threads, spec]) {
  const kernels = chooseKernels();
  const session = localGang(Number(threads));
  const reports = session.seats.map((seat) => {
    const options = {
      workerData: { seat, file, spec: JSON.parse(spec) },
      transferList: transferListOf(seat),
    };
    return once(new Worker(import.meta.filename, options), 'message');
  });
  const [[report]] = await Promise.all(reports);
  session.close();
  console.log(JSON.stringify({ ...report, kernels }));
}

function readOwnRows(file, gang) {
  const bytes = readFileSync(file);
  const dimension = bytes.readInt32LE();
  const rowBytes = 4 + dimension;
  const total = bytes.length / rowBytes;
  const startOf = (rank) =>
    Math.min(total, Math.floor((Math.ceil(total / BLOCK_ROWS) * rank) / gang.size) * BLOCK_ROWS);
  const [start, end] = [startOf(gang.rank), startOf(gang.rank + 1)];
  const blocks = [];
  for (let first = start; first < end; first += BLOCK_ROWS) {
    const count = Math.min(BLOCK_ROWS, end - first);
    const values = new Float32Array(count * dimension);
    for (let row = 0; row < count; row++) {
      values.set(bytes.subarray((first + row) * rowBytes + 4, (first + row + 1) * rowBytes), row * dimension);
    }
    blocks.push({ first, count, values });
  }
  return { dimension, total, first: start, count: end - start, blocks };
}

async function runRank({ seat, file, spec }) {
  const gang = takeSeat(seat);
  const rows = readOwnRows(file, gang);
  const { algorithm, settings } = await chooseAlgorithm(algorithmSpec.parse(spec));
  const timed = async (work) => {
    await gang.barrier();
    const start = performance.now();
    const result = await work();
    await gang.barrier();
    return [result, (performance.now() - start) / 1000];
  };
  const checkpoints = { stage: (_name, compute) => compute() };
  const context = { settings, rows, gang, checkpoints, random: new Random(0), progress() {}, warn() {} };
  const [{ files, metrics }, trainSeconds] = await timed(() => algorithm.train(context));
  const [, encodeSeconds] = await timed(() => {
    const model = algorithm.load(files);
    return rows.blocks.map(({ count, values }) =>
      model.apply({ count, features: { kind: 'dense', dimension: rows.dimension, values } }),
    );
  });
  parentPort.postMessage({ trainSeconds, encodeSeconds, meanSquaredError: metrics.meanSquaredError });
}

await (isMainThread ? startRanks(process.argv.slice(2)) : runRank(workerData));
