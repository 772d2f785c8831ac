import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { job } from '../../src/api/jobs.ts';
import { localGang } from '../../src/gang/session.ts';
import { runJob } from '../../src/jobs/run-job.ts';
import { MemoryQueue } from '../../src/queue/memory-queue.ts';
import { Random } from '../../src/support/random.ts';
import { xvecsBytes } from './data.ts';

export function resourceOf(kind, name, spec) {
  return { apiVersion: 'covey.dev/v1alpha1', kind, metadata: { name }, spec };
}

/** Runs a job in this process. It is a TrainJob if it has an algorithm. `messages` is what it told the user. */
export async function runSpec(root, spec, { threads = 1, ...overrides } = {}) {
  const messages = [];
  const outcome = await runJob(job.parse(resourceOf(spec.algorithm ? 'TrainJob' : 'CodeJob', 'test', spec)), {
    variables: {},
    root,
    workers: 1,
    threads,
    trainJobOutputs: {},
    readConfigMap: () => Promise.reject(new Error('This test has no ConfigMaps.')),
    formGang: async () => localGang(threads),
    queue: new MemoryQueue(),
    onProgress: () => {},
    inform: (message) => messages.push(message),
    warn: (message) => messages.push(message),
    ...overrides,
  });
  return { ...outcome, messages };
}

export function randomRows(count, dimension, seed = 0) {
  const random = new Random(seed);
  return Array.from({ length: count }, () => Array.from({ length: dimension }, () => random.next()));
}

export function randomFvecs(count, dimension, seed = 0) {
  return xvecsBytes(randomRows(count, dimension, seed));
}

export function manifestIn(folder) {
  return JSON.parse(readFileSync(join(folder, '_manifest.json'), 'utf8'));
}

/** The checksum of each of a result's files, by name. */
export function checksumsIn(folder) {
  return Object.fromEntries(manifestIn(folder).files.map(({ name, sha256 }) => [name, sha256]));
}

/** The rows of a folder of JSON Lines, read as another program would: by listing it. */
export function jsonRowsIn(folder) {
  const parts = readdirSync(folder).filter((name) => name.startsWith('part-'));
  const lines = parts.toSorted().flatMap((name) => readFileSync(join(folder, name), 'utf8').split('\n'));
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

export function filesBelow(folder) {
  if (!existsSync(folder)) return [];
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile());
  return files.map((entry) => join(entry.parentPath, entry.name).slice(folder.length + 1)).toSorted();
}

/** A queue that lets a test act before a stage, such as `saving`, begins. */
export function queueWithHook(stageName, hook) {
  const queue = new MemoryQueue();
  let isArmed = true;
  return {
    async run(stage) {
      if (isArmed && stage.name.startsWith(stageName)) {
        isArmed = false;
        await hook();
      }
      return queue.run(stage);
    },
  };
}
