// What the comparisons with Faiss share: the data, and how each side is started.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';

const project = resolve(import.meta.dirname, '../..');
const python = process.env.COVEY_TEST_PYTHON ?? 'python3';
// Settings such as OPENBLAS_CORETYPE could hold Faiss to slow kernels or to one thread.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/BLAS|^OMP_|^MKL_|^FAISS_/.test(name)),
);

export const threads = String(availableParallelism());
export const siftFolder = resolve(
  project,
  process.env.COVEY_TEST_DATA ?? '../shared/data',
  'sift-flowers-100k',
);
/** Kept between runs, since some of Faiss's indexes take minutes to train. */
export const keptFolder = join(tmpdir(), 'covey-bench-faiss');
export const rowsFile = join(keptFolder, 'base.bvecs');

if (!existsSync(rowsFile)) {
  mkdirSync(keptFolder, { recursive: true });
  writeFileSync(`${rowsFile}.part`, gunzipSync(readFileSync(join(siftFolder, 'base.bvecs.gz'))));
  renameSync(`${rowsFile}.part`, rowsFile);
}

const run = (program, args, input) =>
  execFileSync(program, args, { env, input, encoding: 'utf8', stdio: 'pipe' });

/** Runs a script of this folder in a new process, and gives the JSON that it prints. */
export function runScript(name, ...args) {
  const program = name.endsWith('.py') ? python : process.execPath;
  return JSON.parse(run(program, [join(import.meta.dirname, name), ...args]));
}

export const runCovey = (args, input) =>
  run(process.execPath, [join(project, 'bin/covey.js'), ...args], input);

/** Leaves the codes of all rows in `folder`/codes. */
export function trainAndEncode(algorithm, folder) {
  const jobOf = (kind, name, spec) => ({
    apiVersion: 'covey.dev/v1alpha1',
    kind,
    metadata: { name },
    spec: { input: { uri: rowsFile }, output: { uri: join(folder, name) }, ...spec },
  });
  const jobs = [
    jobOf('TrainJob', 'model', { algorithm }),
    jobOf('CodeJob', 'codes', { model: { trainJob: 'model' } }),
  ];
  runCovey(['run', '-'], jobs.map((job) => JSON.stringify(job)).join('\n---\n'));
}

export function median(values) {
  const sorted = values.toSorted((left, right) => left - right);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function printTable(header, rows) {
  const lines = [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`${lines.join('\n')}\n`);
}
