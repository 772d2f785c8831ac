// Time to a peer's training loss, on two cores, with the same sparse rows in memory on both sides.
// usage: node bench/linear/compare.mjs mnist|a9a|covtype spark-lbfgs|spark-sgd|scikit-learn|vowpal-wabbit...
import { execFileSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { rounded, startRanks } from '../support/ranks.mjs';

const BUDGETS = [1, 2, 3, 5, 10, 20, 30, 40, 50, 100];
/** Spark standardises features too. A step size is tuned for neither side beyond these two choices. */
const CHOICES = [{}, { scale: 'standard', stepSize: 0.3 }];

const [name, ...peers] = process.argv.slice(2);
const data = resolve(import.meta.dirname, '../..', process.env.COVEY_TEST_DATA ?? '../shared/data');
const file = join(tmpdir(), `covey-bench-${name}.libsvm`);

function python(script, ...args) {
  const command = [join(import.meta.dirname, script), ...args];
  const printed = execFileSync(process.env.COVEY_TEST_PYTHON ?? 'python3', command, { stdio: 'pipe' });
  return printed.toString().trim().split('\n').at(-1);
}

python('prepare.py', name, data, file);
const peerRuns = peers.flatMap((peer) => JSON.parse(python('peer.py', peer, file)));
const ranks = startRanks(join(import.meta.dirname, 'rank.mjs'), file);

const losses = new Map();
async function cheapestFor(target) {
  for (const linear of BUDGETS.flatMap((epochs) => CHOICES.map((choice) => ({ epochs, ...choice })))) {
    const key = JSON.stringify(linear);
    if (!losses.has(key)) losses.set(key, (await ranks.train({ linear })).metrics.trainingLoss);
    if (losses.get(key) <= target) return { linear, loss: losses.get(key) };
  }
  throw new Error(`Covey did not reach ${target} in ${BUDGETS.at(-1)} epochs.`);
}

const cold = await ranks.train({ linear: { epochs: 1 } });
console.log(`One epoch in new threads, before any code is compiled: ${rounded(cold.seconds)} s`);
const table = {};
for (const run of peerRuns) {
  const { linear, loss } = await cheapestFor(run.loss);
  const seconds = await ranks.medianSeconds({ linear });
  table[run.peer] = {
    peerLoss: rounded(run.loss, 4),
    peerSeconds: rounded(run.seconds),
    settings: JSON.stringify(linear),
    loss: rounded(loss, 4),
    seconds: rounded(seconds),
    sooner: rounded(run.seconds / seconds),
  };
}
console.table(table);
await ranks.close();
