// Time to a peer's held-out score, on two cores, with the data in memory on both sides.
// usage: node bench/topics-and-ratings/compare.mjs lda TOPICS | factorization
import { execFileSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { rounded, startRanks } from '../support/ranks.mjs';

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
const ranks = startRanks(join(import.meta.dirname, 'rank.mjs'), file);
const specFor = (passes) => ({ [name]: settingsFor(passes) });

const scores = new Map();
async function scoreAfter(passes) {
  if (!scores.has(passes)) {
    const { metrics } = await ranks.train(specFor(passes), true);
    scores.set(passes, metrics.perplexity ?? metrics.rmse);
  }
  return scores.get(passes);
}

async function passesFor(target) {
  for (const passes of BUDGETS) if ((await scoreAfter(passes)) <= target) return passes;
  throw new Error(`Covey did not reach ${target} in ${BUDGETS.at(-1)} passes.`);
}

const cold = await ranks.train(specFor(1));
console.log(`One pass in new threads, before any code is compiled: ${rounded(cold.seconds)} s`);
const defaults = {
  score: await scoreAfter(undefined),
  seconds: await ranks.medianSeconds(specFor(undefined)),
};
console.log(`Default settings: ${rounded(defaults.score, 4)} in ${rounded(defaults.seconds)} s`);

const table = {};
for (const run of peerRuns) {
  const passes = await passesFor(run.score);
  // Scoring is not timed, on either side.
  const seconds = await ranks.medianSeconds(specFor(passes));
  table[run.peer] = {
    peerScore: rounded(run.score, 4),
    peerSeconds: rounded(run.seconds),
    passes,
    score: rounded(scores.get(passes), 4),
    seconds: rounded(seconds),
    sooner: rounded(run.seconds / seconds),
  };
}
console.table(table);
await ranks.close();
