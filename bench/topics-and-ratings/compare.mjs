// Time to a peer's held-out score, on two cores, with the data in memory on both sides.
// usage: node bench/topics-and-ratings/compare.mjs lda TOPICS | factorization
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { join, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import { localGang, transferListOf } from '../../dist/src/gang/session.js';
import { chooseKernels } from '../../dist/src/kernels/choose-kernels.js';

const RANKS = 2;
const ROUNDS = 3;
const BUDGETS = [1, 2, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, 150, 200];

const [name, topics = '20'] = process.argv.slice(2);
const data = resolve(import.meta.dirname, '../..', process.env.COVEY_TEST_DATA ?? '../shared/data');
const { file, peer, settingsFor } = {
  lda: {
    file: join(data, 'kos/docword.kos.txt.gz'),
    peer: ['tomotopy', topics],
    settingsFor: (iterations) => ({ topics: Number(topics), iterations }),
  },
  factorization: {
    file: join(data, 'movielens-small/ratings.csv.gz'),
    peer: ['spark'],
    settingsFor: (epochs) => ({ epochs }),
  },
}[name];

function runPeer([program, ...options]) {
  const command = [join(import.meta.dirname, 'peer.py'), program, file, ...options];
  const printed = execFileSync(process.env.COVEY_TEST_PYTHON ?? 'python3', command, { stdio: 'pipe' });
  return JSON.parse(printed.toString().trim().split('\n').at(-1));
}

const peerRuns = runPeer(peer);
console.log(`Kernels: ${chooseKernels()}`);
const session = localGang(RANKS);
const ranks = session.seats.map((seat) => {
  const options = { workerData: { seat, file }, transferList: transferListOf(seat) };
  return new Worker(join(import.meta.dirname, 'rank.mjs'), options);
});

async function train(iterations, isScored) {
  for (const rank of ranks) rank.postMessage({ spec: { [name]: settingsFor(iterations) }, isScored });
  const [[report]] = await Promise.all(ranks.map((rank) => once(rank, 'message')));
  return report;
}

/** Scoring is not timed, on either side. */
async function measure(iterations) {
  const times = [];
  for (let round = 0; round < ROUNDS; round++) times.push((await train(iterations, false)).seconds);
  return times.toSorted((left, right) => left - right)[ROUNDS >> 1];
}

const scores = new Map();
async function budgetFor(target) {
  for (const iterations of BUDGETS) {
    if (!scores.has(iterations)) scores.set(iterations, (await train(iterations, true)).score);
    if (scores.get(iterations) <= target) return iterations;
  }
  throw new Error(`Covey did not reach ${target} in ${BUDGETS.at(-1)} iterations.`);
}

const rounded = (value, digits = 3) => Number(value.toPrecision(digits));
console.log(
  `One iteration in new threads, before any code is compiled: ${rounded((await train(1)).seconds)} s`,
);
const table = {};
for (const run of peerRuns) {
  const iterations = await budgetFor(run.score);
  const seconds = await measure(iterations);
  table[run.peer] = {
    peerScore: rounded(run.score, 4),
    peerSeconds: rounded(run.seconds),
    iterations,
    score: rounded(scores.get(iterations), 4),
    seconds: rounded(seconds),
    sooner: rounded(run.seconds / seconds),
  };
}
console.table(table);
console.log(
  `Default settings: ${rounded((await train(undefined, true)).score, 4)} in ${rounded(await measure())} s`,
);
session.close();
await Promise.all(ranks.map((rank) => rank.terminate()));
