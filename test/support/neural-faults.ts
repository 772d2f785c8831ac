/** Both modes of `neural` lose a worker at a known point. Worker processes and pods run the same jobs. */
import { expect } from 'vitest';
import { folderOf } from './data.ts';
import { checksumsIn, runSpec } from './jobs.ts';
import { clusters, linear, RELU } from './neural.ts';

const DIMENSION = 6;
const EPOCHS = 6;
const rows = clusters(600, { dimension: DIMENSION });
const lineOf = (label, row) => {
  const values = rows.features.values.subarray(row * DIMENSION, (row + 1) * DIMENSION);
  return `${label} ${Array.from(values, (value, feature) => `${feature + 1}:${value}`).join(' ')}\n`;
};

export const ROWS_FILE = ['rows.libsvm', Buffer.from(rows.labels.map(lineOf).join(''))];

export function neuralJob(mode) {
  const layers = [linear(16), { batchNorm: {} }, RELU, { dropout: { rate: 0.1 } }, linear(3)];
  return {
    input: { uri: ROWS_FILE[0] },
    validation: { fraction: 0.25 },
    algorithm: {
      neural: { layers, mode, optimizer: { adam: { stepSize: 0.01 } }, batchSize: 16, epochs: EPOCHS },
    },
    output: { uri: mode },
    workers: 2,
    threads: 1,
  };
}

/** Sync waits in rank 0's first checkpoint, once rank 1's is stored. Hogwild waits at the end of its second epoch. */
export function holdTraining(proxy, mode) {
  const saveOf = (note) => new RegExp(`^PUT .*/${mode}/_attempts/.*${note}`);
  const { hits, release } = proxy.stall(saveOf(mode === 'sync' ? 'rank-state-0-' : 'tasks-epoch-1-'), {
    times: Infinity,
  });
  const isPeerSaved = () =>
    proxy.requests.some(
      ({ method, path, status }) => status === 200 && saveOf('rank-state-1-').test(`${method} ${path}`),
    );
  return { release, isReached: () => hits.length > 0 && (mode === 'hogwild' || isPeerSaved()) };
}

export async function expectTrained(storage, mode, survivorLog) {
  const { metrics, files } = JSON.parse(await storage.read(`${mode}/_manifest.json`));
  expect(metrics.epochs).toBe(EPOCHS);
  expect(metrics.accuracy).toBeGreaterThan(0.9);
  if (mode === 'hogwild') return;
  expect(survivorLog).toContain('Resuming from checkpoint');
  const root = folderOf(Object.fromEntries([ROWS_FILE]));
  await runSpec(root, neuralJob(mode), { threads: 2 });
  expect(Object.fromEntries(files.map(({ name, sha256 }) => [name, sha256]))).toEqual(
    checksumsIn(`${root}/${mode}`),
  );
}
