/** The two jobs that faults strike, the points at which they are held, and what they give when left alone. */
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect } from 'vitest';
import { sha256 } from '../../src/support/hash.ts';
import { Random } from '../../src/support/random.ts';
import { covey } from './cli.ts';
import { folderOf, xvecsBytes } from './data.ts';

export const FILE_COUNT = 6;
const ROWS_PER_FILE = 1024;
const DIMENSION = 16;
const SPECS = {
  TrainJob: {
    algorithm: { lopq: { coarseClusters: 4, subquantizers: 4, subquantizerClusters: 16 } },
    output: { uri: 'model' },
  },
  CodeJob: { model: { uri: 'given.lopq' }, output: { uri: 'codes' } },
};

export function faultJob(kind, spec = {}) {
  return {
    apiVersion: 'covey.dev/v1alpha1',
    kind,
    metadata: { name: kind.toLowerCase() },
    spec: { input: { uri: 'data/' }, workers: 2, threads: 1, ...SPECS[kind], ...spec },
  };
}

function dataFiles() {
  const random = new Random(1);
  const row = () => Array.from({ length: DIMENSION }, (_, axis) => random.next() * (axis + 1));
  const content = () => xvecsBytes(Array.from({ length: ROWS_PER_FILE }, row));
  return Object.fromEntries(
    Array.from({ length: FILE_COUNT }, (_, file) => [`data/${file}.fvecs`, content()]),
  );
}

async function runAlone(kind, files) {
  const job = faultJob(kind, { workers: 1 });
  const root = folderOf(files);
  const { code, stderr } = await covey(['run', '-', '--root', root], { input: JSON.stringify(job) });
  if (code !== 0) throw new Error(stderr);
  const folder = join(root, job.spec.output.uri);
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  const paths = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  return Object.fromEntries(paths.map((path) => [relative(folder, path), readFileSync(path)]));
}

async function runBothAlone() {
  const data = dataFiles();
  const model = await runAlone('TrainJob', data);
  const inputs = { ...data, 'given.lopq': model['model.lopq'] };
  return { inputs, TrainJob: model, CodeJob: await runAlone('CodeJob', inputs) };
}

let undisturbed;

/** `storage` has `write(name, bytes)`, `read(name)` and `list(folder)`. */
export async function uploadInputs(storage) {
  const { inputs } = await (undisturbed ??= runBothAlone());
  await Promise.all(Object.entries(inputs).map(([name, content]) => storage.write(name, content)));
}

/** The manifest also holds times and versions, so only its list of files is compared. So does the report. */
function digestOf(name, content) {
  if (name === '_report.html') return [name, true];
  return [name, name === '_manifest.json' ? JSON.parse(content).files : sha256(content)];
}

export async function expectUndisturbedResult(storage, kind) {
  const folder = SPECS[kind].output.uri;
  const names = (await storage.list(folder)).filter((name) => !name.startsWith('_attempts/'));
  const found = await Promise.all(
    names.map(async (name) => digestOf(name, await storage.read(`${folder}/${name}`))),
  );
  const expected = Object.entries((await undisturbed)[kind]).map(([name, content]) =>
    digestOf(name, content),
  );
  expect(Object.fromEntries(found)).toEqual(Object.fromEntries(expected));
}

export async function expectRestartsInReport(storage, kind, restarts) {
  const page = String(await storage.read(`${SPECS[kind].output.uri}/_report.html`));
  expect(/>Restarts<\/th><td>(\d+)</.exec(page)?.[1]).toBe(String(restarts));
}

/**
 * Holds a job in the middle of its work. A TrainJob has saved its coarse stage and cannot save its rotations.
 * A CodeJob has written two parts, and each worker is stuck on writing another.
 */
export function holdJob(proxy, kind, workers = 2) {
  const isTraining = kind === 'TrainJob';
  const request = isTraining ? /^PUT .*checkpoint-rotations/ : /^PUT .*_attempts\/.*part-0000[2-9]/;
  const { hits, release } = proxy.stall(request, { times: Infinity });
  const heldFiles = () => new Set(hits.map(({ path }) => path.split('/').at(-1)));
  return { hits, release, heldFiles, isReached: () => heldFiles().size >= (isTraining ? 1 : workers) };
}

/** How often each piece of work that was finished before the hold has been saved. */
export function savesBeforeHold(proxy, kind) {
  const pieces =
    kind === 'TrainJob' ? ['checkpoint-input', 'checkpoint-coarse-10'] : ['part-00000.tsv', 'part-00001.tsv'];
  const saves = proxy.requests.filter(
    ({ method, path, status }) => method === 'PUT' && path.includes('/_attempts/') && status === 200,
  );
  return pieces.map((piece) => saves.filter(({ path }) => path.endsWith(piece)).length);
}
