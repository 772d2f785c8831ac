import { covariance, EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { readPcaFiles } from '../../../src/algorithms/pca/projection.ts';
import { applyTo, dot, gaussian, listsOf, makeRows, mean, train } from '../../support/training.ts';

test('few rows far from the origin give the axes of their unbiased covariance', async () => {
  const rows = makeRows(12, 5, (random, _row, column) => 1e5 + gaussian(random) * (column + 1));
  const { files, metrics } = await train({ pca: { dimensions: 3, balance: false } }, rows);
  const { variances, components, mean: centre } = readPcaFiles(files);
  const expected = new EigenvalueDecomposition(covariance(new Matrix(rows)), { assumeSymmetric: true });
  const [fifth, fourth, ...kept] = expected.realEigenvalues;
  expect([...variances]).toEqual(kept.toReversed().map((value) => expect.closeTo(value, 9)));
  expect([...centre]).toEqual(new Matrix(rows).mean('column').map((value) => expect.closeTo(value, 9)));
  for (const [index, component] of listsOf(components, 5).entries()) {
    expect(Math.abs(dot(component, expected.eigenvectorMatrix.getColumn(4 - index)))).toBeCloseTo(1, 9);
  }
  expect(metrics.explainedVariance).toBeCloseTo((mean(kept) * 3) / (mean(expected.realEigenvalues) * 5), 9);
  expect(metrics.meanSquaredError).toBeCloseTo(((fifth + fourth) * 11) / 12, 9);
});

test('projected rows are centred and uncorrelated, with the saved variances', async () => {
  const rows = makeRows(1500, 6, (random, row, column) => 3 + gaussian(random) + Math.sin(row) * column);
  const { model, files } = await train({ pca: {} }, rows);
  const projected = new Matrix(applyTo(model, rows).vector);
  const expected = Matrix.diag([...readPcaFiles(files).variances]);
  expect(Math.max(...projected.mean('column').map(Math.abs))).toBeLessThan(1e-6);
  expect(Matrix.sub(covariance(projected), expected).abs().max()).toBeLessThan(1e-5);
});

test('balancing gives both halves the same product of variances', async () => {
  // Rows of ±deviation along each axis in turn: the variances are in the ratio 4^column.
  const rows = makeRows(16, 8, (_random, row, column) =>
    row % 8 === column ? (row < 8 ? 1 : -1) * 2 ** column : 0,
  );
  const { variances } = readPcaFiles((await train({ pca: {} }, rows)).files);
  const axes = [...variances].map((variance) => Math.round(Math.log2((variance * 15) / 2) / 2) + 0);
  expect(axes.map(Math.abs)).toEqual([7, 4, 3, 0, 6, 5, 2, 1]);
});

test('more dimensions than rows still give orthonormal components', async () => {
  const { components, variances } = readPcaFiles((await train({ pca: {} }, makeRows(3, 9))).files);
  const matrix = new Matrix(listsOf(components, 9));
  expect(matrix.mmul(matrix.transpose()).sub(Matrix.eye(9)).abs().max()).toBeLessThan(1e-12);
  expect(variances.filter((variance) => variance > 1e-9)).toHaveLength(2);
  expect(Math.min(...variances)).toBeGreaterThanOrEqual(0);
});
