import { expect, test } from 'vitest';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';
import { referenceKernels } from '../../../src/kernels/reference/reference-kernels.ts';

const paths = { ...loadAddon(findOrBuildAddon()), reference: referenceKernels };
const [native] = Object.values(paths);

/** One cell of two rows. A half is one entry, with the fine centroids 0, 1, 2 and 0, 10, 20. */
const newTask = () => ({
  pieces: 1,
  width: 1,
  coarseCentroids: Float32Array.of(100, 0),
  means: Float32Array.of(1, 0),
  rotations: Float32Array.of(-1, 1),
  fineCentroids: Float32Array.of(0, 1, 2, 0, 10, 20),
  cells: Uint32Array.of(0, 0, 2, 0, 0, 0),
  firstCodes: Uint8Array.of(1, 2),
  secondCodes: Uint8Array.of(1, 0),
  largestCell: 2,
  quota: 1,
  top: 2,
  queries: Float32Array.of(96, 4),
  places: new Uint32Array(2),
  distances: new Float64Array(2),
  counts: new Float64Array(2),
});

test.each(Object.keys(paths))('a search on %s gives distances worked out by hand', (path) => {
  const task = newTask();
  paths[path].searchCodes(task);
  expect([...task.places, ...task.distances, ...task.counts]).toEqual([1, 0, 9 + 16, 16 + 36, 2, 1]);
});

test.each([
  ['a cell past the codes', { cells: Uint32Array.of(0, 1, 2, 0, 0, 0) }],
  ['a cell whose end wraps around', { cells: Uint32Array.of(0, 2 ** 32 - 1, 2, 0, 0, 0) }],
  ['a cell larger than the largest', { largestCell: 1 }],
  ['three slots', { cells: new Uint32Array(9) }],
  ['halves of different lengths', { secondCodes: Uint8Array.of(1) }],
  ['halves of different types', { secondCodes: Uint16Array.of(1, 0) }],
  ['too few rotations', { rotations: new Float32Array(1) }],
  ['no fine centroids', { fineCentroids: new Float32Array(0) }],
  ['part of a query', { queries: new Float32Array(3) }],
  ['too little room for results', { top: 3 }],
  ['no pieces', { pieces: 0 }],
  ['no distances', { distances: undefined }],
])('a search refuses %s', (_, change) => {
  expect(() => native.searchCodes({ ...newTask(), ...change })).toThrow(RangeError);
});
