import { isDeepStrictEqual } from 'node:util';
import { Matrix } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';
import { rowMajor } from '../../../src/kernels/matrix.ts';
import { referenceKernels } from '../../../src/kernels/reference/reference-kernels.ts';
import { Random } from '../../../src/support/random.ts';
import { afterKernel } from '../../support/kernel-tasks.ts';
import { errorsBeyondRounding, NETWORK_TASKS, networkCases } from '../../support/network-kernel-tasks.ts';

const addon = loadAddon(findOrBuildAddon());
const random = new Random(1);
const draw = (length, density = 1) =>
  Float32Array.from({ length }, () => (random.next() < density ? random.next() - 0.5 : 0));

function product(kernels, left, right, depth) {
  const columns = right.length / depth;
  const output = rowMajor(new Float32Array((left.length / depth) * columns), columns);
  kernels.multiply({ left: rowMajor(left, depth), right: rowMajor(right, columns), output });
  return output.values;
}

test('the TypeScript product is that of ml-matrix', () => {
  const [left, right] = [draw(3 * 5), draw(5 * 4)];
  const expected = Matrix.from1DArray(3, 5, left).mmul(Matrix.from1DArray(5, 4, right));
  expect(product(referenceKernels, left, right, 5)).toEqual(Float32Array.from(expected.to1DArray()));
});

test.each(Object.keys(addon))(
  'on %s, a row of a product is the same among full and among empty rows',
  (path) => {
    const [depth, columns] = [400, 250];
    const [right, row] = [draw(depth * columns), draw(depth, 0.5)];
    const [amongFull, amongEmpty] = [1, 0.01].map((density) => {
      const left = draw(20 * depth, density);
      left.set(row, 7 * depth);
      return product(addon[path], left, right, depth).subarray(7 * columns, 8 * columns);
    });
    expect(amongFull).toEqual(product(addon[path], row, right, depth));
    expect(amongEmpty).toEqual(amongFull);
  },
);

test.each(Object.keys(addon))('%s counts the floats up to a cache line', (path) => {
  const values = new Float32Array(100);
  const start = addon[path].floatsToCacheLine({ values });
  const counts = [0, 1, 16].map((past) =>
    addon[path].floatsToCacheLine({ values: values.subarray(start + past) }),
  );
  expect(counts).toEqual([0, 15, 0]);
});

describe.each(Object.keys(NETWORK_TASKS))('%s', (name) => {
  const tasks = networkCases(name, 60).map(({ task }) => task);

  test.each(Object.keys(addon))('on %s is within rounding error of the TypeScript kernel', (path) => {
    const errors = tasks.flatMap((task) =>
      errorsBeyondRounding(name, task, afterKernel(addon[path], name, task)),
    );
    expect(errors).toEqual([]);
  });

  test('gives the same bits on every path that fuses products with sums', () => {
    const [first, ...others] = Object.keys(addon).filter((path) => path !== 'sse2');
    for (const task of first ? tasks : []) {
      const expected = afterKernel(addon[first], name, task);
      for (const path of others) {
        expect(isDeepStrictEqual(afterKernel(addon[path], name, task), expected), path).toBe(true);
      }
    }
  });

  test('refuses each array when it is short or of another type', () => {
    const kernel = Object.values(addon)[0][name];
    const arraysOf = (task) => Object.entries(task).filter(([, item]) => typeof item === 'object');
    const task = tasks.find(
      (each) => !each.adds && arraysOf(each).every(([, item]) => (item.rows ?? item).length > 3),
    );
    const spoil = (array) => [array.subarray(1), new Uint8Array(array.length), [...array]];
    for (const [key, item] of arraysOf(task)) {
      const spoilt = item.rows ? spoil(item.values).map((values) => ({ ...item, values })) : spoil(item);
      if (item.rows) {
        spoilt.push({ ...item, rows: item.rows.subarray(1) }, { ...item, columns: new Uint32Array() });
      }
      for (const wrong of spoilt) expect(() => kernel({ ...task, [key]: wrong }), key).toThrow(RangeError);
    }
  });
});
