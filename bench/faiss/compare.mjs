// LOPQ beside Faiss on sift-flowers-100k, at 8-byte codes, on all cores. Prints a Markdown table.
// usage: node bench/faiss/compare.mjs [--rounds 5] [--opq-rounds 1]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { gunzipSync } from 'node:zlib';

const project = resolve(import.meta.dirname, '../..');
const dataSets = resolve(project, process.env.COVEY_TEST_DATA ?? '../shared/data');
const python = process.env.COVEY_TEST_PYTHON ?? 'python3';
const threads = String(availableParallelism());
const algorithm = { lopq: { coarseClusters: 16, subquantizers: 8 } };
const { values: options } = parseArgs({
  options: { rounds: { type: 'string', default: '5' }, 'opq-rounds': { type: 'string', default: '1' } },
});

// Settings such as OPENBLAS_CORETYPE could hold Faiss to slow kernels or to one thread.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/BLAS|^OMP_|^MKL_|^FAISS_/.test(name)),
);
const folder = mkdtempSync(join(tmpdir(), 'covey-bench-'));
const rowsFile = join(folder, 'base.bvecs');

function run(program, args, input) {
  const start = performance.now();
  const stdout = execFileSync(program, args, { env, input, encoding: 'utf8', stdio: 'pipe' });
  return { stdout, seconds: (performance.now() - start) / 1000 };
}

function measureCovey(round) {
  const script = join(import.meta.dirname, 'covey-in-memory.mjs');
  const inMemory = JSON.parse(
    run(process.execPath, [script, rowsFile, threads, JSON.stringify(algorithm)]).stdout,
  );
  const jobOf = (kind, name, spec) => ({
    apiVersion: 'covey.dev/v1alpha1',
    kind,
    metadata: { name },
    spec: { input: { uri: rowsFile }, output: { uri: join(folder, `${name}-${round}`) }, ...spec },
  });
  const jobs = [
    jobOf('TrainJob', 'model', { algorithm }),
    jobOf('CodeJob', 'codes', { model: { trainJob: 'model' } }),
  ];
  const manifest = jobs.map((job) => JSON.stringify(job)).join('\n---\n');
  const { seconds } = run(process.execPath, [join(project, 'bin/covey.js'), 'run', '-'], manifest);
  return { ...inMemory, wholeSeconds: seconds, label: `Covey, ${inMemory.kernels}` };
}

function measureFaiss(factory) {
  const args = [
    join(import.meta.dirname, 'peer.py'),
    rowsFile,
    threads,
    factory,
    join(folder, 'index.faiss'),
  ];
  const startedAt = Date.now() / 1000;
  const { savedAt, version, ...inMemory } = JSON.parse(run(python, args).stdout);
  return { ...inMemory, wholeSeconds: savedAt - startedAt, label: `Faiss ${version} \`${factory}\`` };
}

function median(runs, figure) {
  const sorted = runs.map((own) => own[figure]).toSorted((left, right) => left - right);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function tableRow(runs, coveyRuns) {
  const times = ['trainSeconds', 'encodeSeconds', 'wholeSeconds'].map((figure) => {
    const seconds = median(runs, figure);
    const ratio = runs === coveyRuns ? '' : ` (${(seconds / median(coveyRuns, figure)).toFixed(1)}×)`;
    return `${seconds.toPrecision(3)} s${ratio}`;
  });
  return `| ${[runs[0].label, runs.length, Math.round(median(runs, 'meanSquaredError')), ...times].join(' | ')} |`;
}

try {
  writeFileSync(rowsFile, gunzipSync(readFileSync(join(dataSets, 'sift-flowers-100k/base.bvecs.gz'))));
  const [covey, plain, rotated] = [[], [], []];
  // They take turns, so that a change in the machine's speed falls on all alike.
  for (let round = 0; round < Number(options.rounds); round++) {
    covey.push(measureCovey(round));
    plain.push(measureFaiss('IMI2x4,PQ8'));
    if (round < Number(options['opq-rounds'])) rotated.push(measureFaiss('OPQ8,IMI2x4,PQ8'));
    console.error(JSON.stringify([covey[round], plain[round], rotated[round]]));
  }
  console.log(`${threads} cores of ${cpus()[0].model}. Medians, with the ratio to Covey's time.\n`);
  console.log(
    '| | runs | error | training | encoding | whole process |\n| --- | --- | --- | --- | --- | --- |',
  );
  for (const runs of [covey, plain, rotated]) if (runs.length > 0) console.log(tableRow(runs, covey));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
