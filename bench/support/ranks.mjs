// Two ranks that hold their rows in memory, and train on them whenever they are sent an algorithm.
import { once } from 'node:events';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { chooseAlgorithm } from '../../dist/src/algorithms/registry.js';
import { algorithmSpec } from '../../dist/src/api/algorithms.js';
import { Spill } from '../../dist/src/data/spill.js';
import { takeSeat } from '../../dist/src/gang/rank-gang.js';
import { localGang, transferListOf } from '../../dist/src/gang/session.js';
import { chooseKernels } from '../../dist/src/kernels/choose-kernels.js';
import { Random } from '../../dist/src/support/random.js';

const RANKS = 2;
const ROUNDS = 3;

/** `entry` is a module that calls `serveTraining`. */
export function startRanks(entry, file) {
  console.log(`Kernels: ${chooseKernels()}`);
  const session = localGang(RANKS);
  const ranks = session.seats.map(
    (seat) => new Worker(entry, { workerData: { seat, file }, transferList: transferListOf(seat) }),
  );
  async function train(spec, isScored = false, from) {
    for (const rank of ranks) rank.postMessage({ spec, isScored, from });
    const [[report]] = await Promise.all(ranks.map((rank) => once(rank, 'message')));
    return report;
  }
  async function medianSeconds(spec) {
    const times = [];
    for (let round = 0; round < ROUNDS; round++) times.push((await train(spec)).seconds);
    return times.toSorted((left, right) => left - right)[ROUNDS >> 1];
  }
  async function close() {
    session.close();
    await Promise.all(ranks.map((rank) => rank.terminate()));
  }
  return { train, medianSeconds, close };
}

/** `readRows(file, shareOf)` gives `{ rows, validation }`. `shareOf(total)` says which rows are this rank's. */
export async function serveTraining(readRows) {
  const gang = takeSeat(workerData.seat);
  function shareOf(total) {
    const [first, end] = [gang.rank, gang.rank + 1].map((rank) => Math.floor((total * rank) / gang.size));
    return { first, count: end - first, total, positions: new Float64Array(end - first) };
  }
  const { rows, validation } = await readRows(workerData.file, shareOf);
  const checkpoints = {
    stage: (_name, compute) => compute(),
    restore: async () => undefined,
    save: async () => {},
  };
  async function train({ spec, isScored, from }) {
    const { algorithm, settings } = await chooseAlgorithm(algorithmSpec.parse(spec));
    const context = { settings, rows, gang, checkpoints, random: new Random(0), progress() {}, warn() {} };
    if (algorithm.takes === 'stream') Object.assign(context, streamOf(rows));
    await gang.barrier();
    const start = performance.now();
    const { metrics, files } = await algorithm.train({
      ...context,
      from,
      saveFile: async () => {},
      validation: isScored ? validation : undefined,
    });
    parentPort.postMessage({ seconds: (performance.now() - start) / 1000, metrics, files });
  }
  parentPort.on('message', (request) => void train(request));
}

/** What a StreamAlgorithm takes in place of rows. It exports nothing: the peers write no files either. */
function streamOf(rows) {
  return {
    readRows: async () => ({ ...rows, batches: () => [rows] }),
    spill: new Spill(Infinity),
    saveFile: async () => {},
  };
}

export const rounded = (value, digits = 3) => Number(value.toPrecision(digits));
