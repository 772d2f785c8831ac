import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';
import { FOREST_TASKS } from '../../support/forest-kernel-tasks.ts';
import { GROUPED_TASKS } from '../../support/grouped-kernel-tasks.ts';
import { afterKernel, differencesFromReference, kernelTasks } from '../../support/kernel-tasks.ts';
import { PARAGRAPH_TASKS } from '../../support/paragraph-kernel-tasks.ts';

const addon = loadAddon(findOrBuildAddon());

describe.each(Object.keys(addon))('on %s', (path) => {
  test.each(Object.keys(kernelTasks))('%s gives the bits of the TypeScript kernel', (name) => {
    const matches = (task) => {
      expect(differencesFromReference(name, task, afterKernel(addon[path], name, task))).toEqual([]);
    };
    fc.assert(fc.property(kernelTasks[name], matches), { numRuns: name === 'nearest' ? 600 : 120 });
  });
});

// These read parts of arrays of any length; the tests of their own kernels have their refusals.
const TESTED_APART = [
  'searchCodes',
  'margins',
  'descend',
  ...Object.keys(FOREST_TASKS),
  ...Object.keys(GROUPED_TASKS),
  ...Object.keys(PARAGRAPH_TASKS),
];

describe.each(Object.keys(kernelTasks).filter((name) => !TESTED_APART.includes(name)))(
  '%s refuses',
  (name) => {
    const kernel = Object.values(addon)[0][name];
    const [task] = fc.sample(
      kernelTasks[name].filter((candidate) => (candidate.codes ?? candidate.values).length > 3),
      1,
    );
    const arrays = Object.keys(task).filter((key) => ArrayBuffer.isView(task[key]));

    test.each(arrays)('%s when short, long, of another type or missing', (key) => {
      const array = task[key];
      const longer = new array.constructor(array.length + 1);
      for (const wrong of [array.subarray(1), longer, new Uint8Array(array.length), [...array], undefined]) {
        expect(() => kernel({ ...task, [key]: wrong })).toThrow(RangeError);
      }
    });

    test('a call with no task', () => {
      expect(() => kernel()).toThrow();
    });
  },
);

test.each([0, -1, 1.5, NaN, 2 ** 31 - 1, 2 ** 32 + 2, '2'])('a size of %s is refused', (size) => {
  const codebooks = { pieces: 2, clusters: 2, width: 2, centroids: new Float64Array(8) };
  for (const key of ['pieces', 'clusters', 'width']) {
    const task = {
      rows: new Float32Array(4),
      codes: new Int32Array(2),
      codebooks: { ...codebooks, [key]: size },
    };
    expect(() => Object.values(addon)[0].nearest(task)).toThrow(RangeError);
  }
});

test.each(['measure', 'updateSums', 'addMoments', 'project'])('%s refuses a code with no cluster', (name) => {
  const [task] = fc.sample(
    kernelTasks[name].filter(({ codes }) => codes.length > 0),
    1,
  );
  for (const code of [-1, task.codebooks.clusters]) {
    task.codes[task.codes.length - 1] = code;
    expect(() => Object.values(addon)[0][name](task)).toThrow('codes must each name a cluster');
  }
});
