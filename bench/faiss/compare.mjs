// K-means and LOPQ beside Faiss on sift-flowers-100k, at 8-byte codes, on all cores. Prints a Markdown table.
// usage: node bench/faiss/compare.mjs [--rounds 5] [--opq-rounds 1]
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { median, printTable, rowsFile, runScript, threads, trainAndEncode } from './setting.mjs';

const { values: options } = parseArgs({
  options: { rounds: { type: 'string', default: '5' }, 'opq-rounds': { type: 'string', default: '1' } },
});
const folder = mkdtempSync(join(tmpdir(), 'covey-bench-'));

const inMemory = (algorithm) =>
  runScript('covey-in-memory.mjs', rowsFile, threads, JSON.stringify(algorithm));

function measureLopq(lopq) {
  const start = performance.now();
  trainAndEncode({ lopq }, mkdtempSync(join(folder, 'job-')));
  const wholeSeconds = (performance.now() - start) / 1000;
  return { ...inMemory({ lopq }), wholeSeconds };
}

function measureFaiss(factory) {
  const startedAt = Date.now() / 1000;
  const measured = runScript('peer.py', rowsFile, threads, factory, join(folder, 'index.faiss'));
  return { ...measured, wholeSeconds: measured.savedAt && measured.savedAt - startedAt };
}

const contenders = [
  { label: 'Covey `kmeans`', measure: () => inMemory({ kmeans: { clusters: 256, iterations: 10 } }) },
  { label: 'Faiss `Kmeans`', measure: () => measureFaiss('Kmeans') },
  { label: 'Covey, defaults (V 128)', measure: () => measureLopq({}) },
  { label: 'Covey, V 32, 4 iterations', measure: () => measureLopq({ coarseClusters: 32, iterations: 4 }) },
  { label: 'Faiss `IVF256,PQ8`', measure: () => measureFaiss('IVF256,PQ8') },
  {
    label: 'Faiss `OPQ8,IVF256,PQ8`',
    measure: () => measureFaiss('OPQ8,IVF256,PQ8'),
    rounds: options['opq-rounds'],
  },
].map((contender) => ({ rounds: options.rounds, ...contender, runs: [] }));

function timeCell(runs, figure) {
  const times = runs.map((run) => run[figure]);
  if (!times[0]) return '';
  const spread = [Math.min(...times), Math.max(...times)].map((seconds) => seconds.toFixed(2)).join('–');
  return `${median(times).toFixed(2)} s${times.length > 1 ? ` (${spread})` : ''}`;
}

try {
  // They take turns, so that a change in the machine's speed falls on all alike.
  for (let round = 0; round < Number(options.rounds); round++) {
    const due = contenders.filter(({ rounds }) => round < Number(rounds));
    for (const { measure, runs } of due) runs.push(measure());
  }
  console.log(`${threads} cores of ${cpus()[0].model}. Medians, and the range.\n`);
  const rows = contenders
    .filter(({ runs }) => runs.length > 0)
    .map(({ label, runs }) => [
      label,
      Math.round(median(runs.map((run) => run.meanSquaredError))).toLocaleString('en'),
      ...['trainSeconds', 'encodeSeconds', 'wholeSeconds'].map((figure) => timeCell(runs, figure)),
    ]);
  printTable(['', 'error', 'training', 'encoding', 'whole process'], rows);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
