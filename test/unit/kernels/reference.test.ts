/** The TypeScript kernels define every result, so they are held against answers found another way. */
import fc from 'fast-check';
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { gridShift } from '../../../src/kernels/floats.ts';
import { referenceKernels } from '../../../src/kernels/reference/reference-kernels.ts';
import { afterKernel, kernelTasks } from '../../support/kernel-tasks.ts';
import { listsOf } from '../../support/training.ts';

test('eigen agrees with ml-matrix, and its vectors are orthonormal and give the matrix back', () => {
  const agrees = (task) => {
    const size = task.values.length;
    const scale = Math.max(...task.matrix.map(Math.abs)) || 1;
    const { matrix, values } = afterKernel(referenceKernels, 'eigen', task);
    const original = new Matrix(listsOf(task.matrix, size)).div(scale);
    const vectors = new Matrix(listsOf(matrix, size));
    const scaled = [...values].map((value) => value / scale);
    const expected = new EigenvalueDecomposition(original, { assumeSymmetric: true }).realEigenvalues;
    const gap = (left, right) => Matrix.sub(left, right).abs().max();
    const ascending = scaled.toSorted((left, right) => left - right);
    expect(gap([ascending], [expected])).toBeLessThan(1e-12);
    expect(gap(vectors.mmul(vectors.transpose()), Matrix.eye(size))).toBeLessThan(1e-13);
    expect(gap(vectors.transpose().mmul(Matrix.diag(scaled)).mmul(vectors), original)).toBeLessThan(1e-12);
  };
  fc.assert(fc.property(kernelTasks.eigen, agrees), { numRuns: 200 });
});

test('nearest takes the lowest index on a tie, and sees a gap that float32 cannot', () => {
  const nearestOf = (centroids) => {
    const codebooks = { pieces: 1, clusters: 3, width: 2, centroids: Float64Array.from(centroids.flat()) };
    return afterKernel(referenceKernels, 'nearest', {
      rows: new Float32Array(2),
      codebooks,
      codes: Int32Array.of(7),
    }).codes[0];
  };
  expect(
    nearestOf([
      [9, 9],
      [3, 4],
      [5, 0],
    ]),
  ).toBe(1);
  expect(
    nearestOf([
      [9, 9],
      [1, 1e-7],
      [1, 0],
    ]),
  ).toBe(2);
});

test('sums on a grid are the same in any order, and close to the true sum', () => {
  const terms = fc.array(fc.double({ min: -1e9, max: 1e9, noNaN: true }), { minLength: 1, maxLength: 200 });
  const holds = (values) => {
    const bound = values.reduce((sum, value) => sum + Math.abs(value), 1e-90);
    const shift = gridShift(bound);
    const sumOf = (ordered) => ordered.reduce((sum, value) => sum + (value + shift - shift), 0);
    expect(sumOf(values.toSorted((left, right) => left - right))).toBe(sumOf(values));
    const plain = values.reduce((sum, value) => sum + value);
    expect(Math.abs(sumOf(values) - plain)).toBeLessThanOrEqual(values.length * bound * 2 ** -49);
  };
  fc.assert(fc.property(terms, holds));
});
