import { expect, test } from 'vitest';
import { fitCodebooks } from '../../../src/algorithms/kmeans/fit-codebooks.ts';
import { bytesOf, readSafetensors } from '../../../src/algorithms/safetensors.ts';
import { derivedRows } from '../../../src/algorithms/spread-rows.ts';
import { Random } from '../../../src/support/random.ts';
import { onLocalRanks } from '../../support/gangs.ts';
import {
  applyTo,
  gaussian,
  listsOf,
  makeRows,
  mean,
  squaredDistance,
  train,
} from '../../support/training.ts';

function centroidsOf({ files }) {
  const { shape, values } = readSafetensors(files['model.safetensors'], 'model').tensors.centroids;
  return listsOf(values, shape[1]);
}

test.each([0, 1, 2, 3, 4])(
  'finds 40 separate groups, of which ten have only two rows, with seed %i',
  async (seed) => {
    const groupOf = (row) => (row < 20 ? 30 + (row % 10) : row % 30);
    const centres = makeRows(40, 6, (random) => 1000 * random.next());
    const rows = makeRows(3000, 6, (random, row, column) => centres[groupOf(row)][column] + gaussian(random));
    const { model } = await train({ kmeans: { clusters: 40 } }, rows, { seed, ranks: 2 });
    const { prediction } = applyTo(model, rows);
    expect(new Set(prediction).size).toBe(40);
    expect(new Set(prediction.map((cluster, row) => `${cluster} ${groupOf(row)}`)).size).toBe(40);
  },
);

test('ends with each centroid at the mean of its rows, and says how far they are', async () => {
  const rows = makeRows(1500, 3);
  const trained = await train({ kmeans: { clusters: 5, iterations: 10_000 } }, rows);
  const centroids = centroidsOf(trained);
  const { prediction, distance } = applyTo(trained.model, rows);
  for (const [cluster, centroid] of centroids.entries()) {
    const members = rows.filter((_, row) => prediction[row] === cluster);
    expect(centroid).toEqual(
      centroid.map((_, column) => expect.closeTo(mean(members.map((row) => row[column])), 6)),
    );
  }
  const least = rows.map((row) => Math.min(...centroids.map((centroid) => squaredDistance(row, centroid))));
  expect(distance).toEqual(least.map(Math.fround));
  expect(trained.metrics).toEqual({ meanSquaredError: expect.closeTo(mean(least), 10), emptyClusters: 0 });
});

test('more iterations never give a higher error', async () => {
  const rows = makeRows(1500, 4);
  const errors = [];
  for (const iterations of [1, 2, 4, 8, 16, 32]) {
    errors.push((await train({ kmeans: { clusters: 20, iterations } }, rows)).metrics.meanSquaredError);
  }
  expect(errors).toEqual(errors.toSorted((left, right) => right - left));
});

test('an enormous outlier leaves the other centroids precise', async () => {
  const rows = [
    [1e15],
    ...makeRows(2000, 1, (_random, row) => (row % 2 ? 0.125 : 0.625) + (row % 4 < 2 ? 0.0625 : -0.0625)),
  ];
  const centroids = centroidsOf(await train({ kmeans: { clusters: 3 } }, rows));
  expect(new Set(centroids.flat())).toEqual(new Set([0.125, 0.625, Math.fround(1e15)]));
});

test('as many clusters as rows gives each row its own', async () => {
  const { metrics } = await train({ kmeans: { clusters: 300 } }, makeRows(300, 4));
  expect(metrics).toEqual({ meanSquaredError: 0, emptyClusters: 0 });
});

test('thousands of clusters, whose seeds are drawn and not picked, are all used, alike on any ranks', async () => {
  const rows = makeRows(4200, 64);
  const [alone, shared] = await Promise.all(
    [1, 3].map((ranks) => train({ kmeans: { clusters: 4000, iterations: 6 } }, rows, { ranks })),
  );
  expect(alone.metrics.emptyClusters).toBe(0);
  expect(Buffer.compare(shared.files['model.safetensors'], alone.files['model.safetensors'])).toBe(0);
});

test('too few distinct rows give a warning', async () => {
  const { metrics, warnings } = await train(
    { kmeans: { clusters: 5 } },
    makeRows(90, 2, (_random, row) => row % 3),
  );
  expect(metrics).toEqual({ meanSquaredError: 0, emptyClusters: 2 });
  expect(warnings).toEqual(['2 of 5 clusters are empty: the input has too few distinct rows.']);
});

/** A `total` this large makes each iteration a checkpoint of its own. */
async function fitFromCheckpoint(values, saved, iterations) {
  const rows = { dimension: 1, total: 1e12, blocks: [{ first: 0, count: values.length, values }] };
  const stages = {};
  const checkpoints = { stage: async (name, compute) => (stages[name] = saved[name] ?? (await compute())) };
  const fitting = { rows, name: 'k', pieces: 1, clusters: 3, iterations, checkpoints, progress() {} };
  const [{ centroids }] = await onLocalRanks(1, (gang) =>
    fitCodebooks({ ...fitting, gang, random: new Random(0) }),
  );
  return { centroids, stages };
}

test('empty clusters are moved to where rows are', async () => {
  const stranded = Buffer.concat([bytesOf(Float64Array.of(10, 500, 600)), Uint8Array.of(0)]);
  const { centroids } = await fitFromCheckpoint(
    Float32Array.of(0, 1, 10, 11, 20, 21),
    { 'k-1': stranded },
    10,
  );
  expect(centroids.toSorted()).toEqual(Float64Array.of(0.5, 10.5, 20.5));
});

test('a long run resumes between iterations', async () => {
  const values = Float32Array.from(makeRows(900, 1).flat());
  const whole = await fitFromCheckpoint(values, {}, 3);
  expect(Object.keys(whole.stages)).toEqual(['k-1', 'k-2', 'k-3']);
  expect(await fitFromCheckpoint(values, { 'k-1': whole.stages['k-1'] }, 3)).toEqual(whole);
});

test('derived rows are kept up to a budget, and made again beyond it', () => {
  const made = [];
  const large = new Float32Array(25 * 2 ** 20);
  const source = {
    dimension: 1,
    total: 3,
    blocks: [0, 1, 2].map((first) => ({ first, count: 1, values: Float32Array.of(first) })),
  };
  const { blocks } = derivedRows(source, large.length, (values) => (made.push(values[0]), large));
  for (const block of [...blocks, ...blocks]) expect(block.values.length).toBe(large.length);
  expect(made).toEqual([0, 1, 2, 2]);
});
