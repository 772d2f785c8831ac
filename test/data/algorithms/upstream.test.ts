/** The fixtures of the original library's own tests, and codes that it made. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { allocateEigenvalues } from '../../../src/algorithms/allocate-eigenvalues.ts';
import { assignRows } from '../../../src/algorithms/kmeans/fit-codebooks.ts';
import { readLopqFile, writeLopqFile } from '../../../src/algorithms/lopq/lopq-file.ts';
import { rotationOf } from '../../../src/algorithms/lopq/rotations.ts';
import { gatherMoments, meanOf } from '../../../src/algorithms/pca/moments.ts';
import { readPickle } from '../../../src/data/pickle/read-pickle.ts';
import { kernels } from '../../../src/kernels/choose-kernels.ts';
import { covey } from '../../support/cli.ts';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { onLocalRanks } from '../../support/gangs.ts';
import { filesBelow, resourceOf } from '../../support/jobs.ts';
import { kernelPaths } from '../../support/kernel-tasks.ts';
import { dot, listsOf } from '../../support/training.ts';

const upstream = (name) => dataPath(`lopq-upstream/${name}`);
const fixture = (name) => readPickle(readFileSync(upstream(`test_${name}.pkl`)));

/** The places where numpy's allclose would fail. */
function notClose(actual, expected) {
  expect(actual.length).toBe(expected.length);
  return [...expected.keys()].filter(
    (at) => !(Math.abs(actual[at] - expected[at]) <= 1e-8 + 1e-5 * Math.abs(expected[at])),
  );
}

test.each(kernelPaths())("a CodeJob on %s gives the original's Oxford codes, byte for byte", async (path) => {
  const folder = scratchFolder();
  const spec = {
    model: { uri: upstream('derived_oxford_v16_m8.lopq') },
    input: { uri: upstream('oxford_features.fvecs') },
    output: { uri: folder },
  };
  const input = JSON.stringify(resourceOf('CodeJob', 'oxford', spec));
  expect(await covey(['run', '-'], { input, env: { COVEY_KERNELS: path } })).toMatchObject({ code: 0 });
  const parts = filesBelow(folder).filter((name) => name.startsWith('part-'));
  const codes = parts.map((name) => readFileSync(join(folder, name), 'latin1')).join('');
  expect(codes).toBe(readFileSync(upstream('derived_oxford_v16_m8.codes.tsv'), 'latin1'));
});

test('models are written back as the original wrote them, with a wrong header put right', () => {
  const oxford = readFileSync(upstream('derived_oxford_v16_m8.lopq'));
  expect(oxford.equals(writeLopqFile(readLopqFile(oxford, 'oxford')))).toBe(true);
  const small = readFileSync(upstream('random_test_model.lopq'));
  const corrected = Buffer.concat([small.subarray(0, 7), Uint8Array.of(10), small.subarray(9)]);
  expect(corrected.equals(writeLopqFile(readLopqFile(small, 'small')))).toBe(true);
});

test('eigenvalue allocation', () => {
  const values = new Float64Array(64);
  kernels().eigen({ matrix: fixture('eigenvalue_allocation_input').values, values });
  expect(listsOf(allocateEigenvalues(values.toSorted(), 4), 16).map((bucket) => bucket.join(' '))).toEqual([
    '63 56 52 48 44 40 36 30 26 22 18 14 10 6 3 0',
    '62 57 53 51 45 41 39 33 32 31 29 25 21 17 13 9',
    '61 58 54 49 47 42 38 34 28 24 20 16 12 8 5 2',
    '60 59 55 50 46 43 37 35 27 23 19 15 11 7 4 1',
  ]);
});

test('accumulating covariance estimators', async () => {
  const [data, centroids] = fixture('accumulate_covariance_estimators_input');
  const [products, sums, counts, assignments, residuals] = fixture('accumulate_covariance_estimators_output');
  const codebooks = { pieces: 1, clusters: 10, width: 8, centroids: centroids.values };
  const rows = { dimension: 8, total: 36, blocks: [{ first: 0, count: 36, values: data.values }] };
  const [{ codes, moments }] = await onLocalRanks(1, async (gang) => {
    const work = { rows, gang, progress() {} };
    const assignment = await assignRows(work, codebooks);
    return { codes: assignment.codes[0], moments: await gatherMoments(work, codebooks, assignment) };
  });
  expect([...codes]).toEqual([...assignments.values]);
  expect(moments.map(({ count }) => count)).toEqual([...counts.values]);
  expect(
    notClose(
      moments.flatMap((own) => [...own.sums]),
      sums.values,
    ),
  ).toEqual([]);
  const mirrored = (upper) => Array.from(upper, (_, at) => upper[Math.min(at, (at % 8) * 8 + (at >> 3))]);
  expect(
    notClose(
      moments.flatMap((own) => mirrored(own.products)),
      products.values,
    ),
  ).toEqual([]);

  const identities = Float64Array.from({ length: 640 }, (_, at) => Number((at % 64) % 9 === 0));
  const output = new Float64Array(36 * 8);
  kernels().project({ rows: data.values, codebooks, codes, matrices: identities, outputWidth: 8, output });
  expect(notClose(output, residuals.values)).toEqual([]);
});

test('computing rotations from accumulators', () => {
  const [products, sums, counts, buckets] = fixture('compute_rotations_from_accumulators_input');
  const [rotations, means] = fixture('compute_rotations_from_accumulators_output');
  expect(counts.values).toHaveLength(10);
  for (const [cluster, count] of counts.values.entries()) {
    const own = { count, sums: sums.values.subarray(cluster * 8, cluster * 8 + 8) };
    const mean = meanOf(own);
    // The fixture's products are not symmetric. And the original's covariance exceeds the unbiased one by
    // mean·meanᵀ / (n − 1), so its expected values are those of products larger by mean·meanᵀ.
    const given = (row, column) => products.values[cluster * 64 + row * 8 + column];
    const adjusted = Float64Array.from({ length: 64 }, (_, at) => {
      const [row, column] = [at >> 3, at % 8];
      return (given(row, column) + given(column, row)) / 2 + mean[row] * mean[column];
    });
    const expected = listsOf(rotations.values.subarray(cluster * 64, cluster * 64 + 64), 8);
    const sameSigns = listsOf(rotationOf({ ...own, products: adjusted }, buckets), 8).flatMap((axis, row) =>
      axis.map((entry) => entry * Math.sign(dot(axis, expected[row]))),
    );
    expect(notClose(sameSigns, expected.flat())).toEqual([]);
    expect(notClose(mean, means.values.subarray(cluster * 8, cluster * 8 + 8))).toEqual([]);
  }
});
