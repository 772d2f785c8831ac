import { describe, expect, test } from 'vitest';
import { readLopqFiles, writeLopqFiles } from '../../../src/algorithms/lopq/model.ts';
import { coarseClustersOf } from '../../../src/algorithms/lopq/sizes.ts';
import { applyTo, dot, gaussian, makeRows, mean, squaredDistance, train } from '../../support/training.ts';

const sizes = { coarseClusters: 4, subquantizers: 6, subquantizerClusters: 10 };
const rows = makeRows(1200, 12, (random, row, column) => gaussian(random) + (row % 5) * Math.cos(column));

/** Rᵀ · fine centroids + mean + coarse centroid, for each half. */
function reconstruct(model, coarse, fine) {
  const { dimension, coarseClusters, subquantizers, subquantizerClusters, rotations } = model;
  const [half, width] = [dimension / 2, dimension / subquantizers];
  const rotated = fine.flatMap((code, piece) => {
    const start = (piece * subquantizerClusters + code) * width;
    return [...model.fineCentroids.subarray(start, start + width)];
  });
  return Array.from({ length: dimension }, (_, entry) => {
    const [side, column] = [Math.floor(entry / half), entry % half];
    const start = (side * coarseClusters + coarse[side]) * half;
    const axis = Array.from(
      { length: half },
      (_unused, row) => rotations.matrices[(start + row) * half + column],
    );
    return (
      dot(axis, rotated.slice(side * half)) +
      rotations.means[start + column] +
      model.coarseCentroids[start + column]
    );
  });
}

test.each([1, 0.3])(
  'the reported error is that of all rows rebuilt from their codes, with a sample of %d',
  async (share) => {
    const { files, model, metrics } = await train({ lopq: { ...sizes, subquantizerSample: share } }, rows);
    const { coarse, fine } = applyTo(model, rows);
    const saved = readLopqFiles(files);
    const errors = rows.map((row, index) =>
      squaredDistance(row, reconstruct(saved, coarse[index], fine[index])),
    );
    expect(metrics.meanSquaredError).toBeCloseTo(mean(errors), 4);
    // The noise alone has a variance of 12.
    expect(metrics.meanSquaredError).toBeLessThan(2.5);
    expect(Object.keys(files)).toEqual(['model.lopq']);
  },
);

test('a sample changes the subquantizers and nothing else', async () => {
  const [all, sampled] = await Promise.all(
    [1, 0.3].map(async (subquantizerSample) =>
      readLopqFiles((await train({ lopq: { ...sizes, subquantizerSample } }, rows)).files),
    ),
  );
  expect(sampled.fineCentroids).not.toEqual(all.fineCentroids);
  expect({ ...sampled, fineCentroids: all.fineCentroids }).toEqual(all);
});

test('pca inside the job equals a pca job followed by an lopq job', async () => {
  const pca = { dimensions: 6 };
  const inside = await train({ lopq: { ...sizes, pca } }, rows);
  const projected = applyTo((await train({ pca }, rows)).model, rows).vector;
  const after = await train({ lopq: sizes }, projected);
  expect(inside.files['model.lopq']).toEqual(after.files['model.lopq']);
  expect(applyTo(inside.model, rows)).toEqual(applyTo(after.model, projected));
  expect(inside.model.describe()).toMatchObject({ inputDimension: 12, dimension: 6, pca: true });
});

test('with normalize, the length of a row does not matter', async () => {
  const { model } = await train({ lopq: { ...sizes, normalize: true } }, rows);
  expect(
    applyTo(
      model,
      rows.map((row) => row.map((value) => value * 1024)),
    ),
  ).toEqual(applyTo(model, rows));
});

test('empty and small clusters get a warning, and a usable model', async () => {
  const twoRows = makeRows(40, 12, (_random, row) => row % 2);
  const { warnings, metrics, files } = await train({ lopq: sizes }, twoRows);
  expect(warnings).toEqual([expect.stringContaining('4 of 8 coarse clusters have too few rows')]);
  expect(metrics.meanSquaredError).toBe(0);
  expect(new Set(readLopqFiles(files).rotations.means)).toEqual(new Set([0]));
});

test.each([
  [1, 128, 1],
  [5063, 128, 32],
  [100_000, 128, 128],
  [1e6, 128, 256],
  [1e9, 128, 1024],
  [1e9, 2048, 4],
])('auto gives %i rows of dimension %i a V of %i', (count, dimension, expected) => {
  expect(coarseClustersOf({ coarseClusters: 'auto' }, undefined, { rows: count, dimension })).toBe(expected);
});

describe('steps', () => {
  test('one at a time give the bytes of all at once, with sizes and preparation carried along', async () => {
    const settings = { ...sizes, pca: {}, normalize: true };
    let { files } = await train({ lopq: { ...settings, steps: ['coarse'] } }, rows);
    for (const step of ['rotations', 'subquantizers']) {
      ({ files } = await train({ lopq: { steps: [step], subquantizerClusters: 10 } }, rows, { from: files }));
    }
    expect(files).toEqual((await train({ lopq: settings }, rows)).files);
  });

  test('new coarse centroids drop the old rotations, and the partial model says how to finish it', async () => {
    const { files: from } = await train({ lopq: sizes }, rows);
    const { model } = await train({ lopq: { steps: ['coarse'] } }, rows, { from, seed: 1 });
    expect(model.describe()).toMatchObject({ steps: 'coarse', coarseClusters: 4, subquantizers: 6 });
    expect(() => applyTo(model, rows)).toThrow('lopq.steps: [rotations, subquantizers]');
  });

  test('new rotations may change M, and keep the coarse centroids', async () => {
    const { files: from } = await train({ lopq: sizes }, rows);
    const { files } = await train(
      { lopq: { steps: ['rotations', 'subquantizers'], subquantizers: 2 } },
      rows.slice(300),
      { from },
    );
    expect(readLopqFiles(files)).toMatchObject({
      subquantizers: 2,
      coarseCentroids: readLopqFiles(from).coarseCentroids,
    });
  });

  test('a partial model whose header gives no M takes the default', async () => {
    const wide = makeRows(300, 16);
    const { files } = await train({ lopq: { steps: ['coarse'] } }, wide);
    const from = writeLopqFiles({ ...readLopqFiles(files), subquantizers: 0 });
    expect(
      (await train({ lopq: { steps: ['rotations'] } }, wide, { from })).model.describe().subquantizers,
    ).toBe(8);
  });

  test.each([
    [{ steps: ['rotations'], coarseClusters: 5 }, 'coarseClusters is 5, but the lopq.from model has 4'],
    [{ steps: ['subquantizers'], subquantizers: 2 }, 'rotations of the lopq.from model are for 6'],
    [{ steps: ['subquantizers'], pca: {} }, 'pca differs from the projection'],
    [{ steps: ['rotations'], normalize: true }, 'trained without it'],
  ])('%j does not fit the earlier model', async (lopq, message) => {
    const { files: from } = await train({ lopq: sizes }, rows);
    await expect(train({ lopq }, rows, { from })).rejects.toThrow(message);
  });

  test('an earlier model must have the dimension of the input, and the steps that are left out', async () => {
    const { files: from } = await train({ lopq: { ...sizes, steps: ['coarse'] } }, rows);
    await expect(train({ lopq: { steps: ['subquantizers'] } }, rows, { from })).rejects.toThrow(
      'has no rotations',
    );
    await expect(train({ lopq: { steps: ['rotations'] } }, makeRows(50, 6), { from })).rejects.toThrow(
      'dimension 6, but the lopq.from model takes dimension 12',
    );
  });
});
