import { expect, test } from 'vitest';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';
import { referenceKernels } from '../../../src/kernels/reference/reference-kernels.ts';

const paths = { ...loadAddon(findOrBuildAddon()), reference: referenceKernels };
const [native] = Object.values(paths);

/** Two pieces of one entry, with the centroids 0, 1, 2 and 0, 10, 20; two queries and two rows. */
const newTask = () => ({
  pieces: 2,
  clusters: 3,
  width: 1,
  columns: Float64Array.of(0, 1, 2, 0, 10, 20),
  queries: Float64Array.of(0, 0, 5, 5),
  codes: Uint8Array.of(1, 1, 2, 0),
  runs: Uint32Array.of(0, 0, 2, 0, 1, 1, 1, 2),
  distances: Float64Array.of(0.5, 0, 0),
});

test.each(Object.keys(paths))('a scan on %s adds distances worked out by hand', (path) => {
  const task = newTask();
  paths[path].scan(task);
  expect([...task.distances]).toEqual([0.5 + 1 + 100, 4 + 0, 9 + 25]);
});

test.each([
  ['a query that is not there', { runs: Uint32Array.of(2, 0, 1, 0) }],
  ['rows past the codes', { runs: Uint32Array.of(0, 1, 2, 0) }],
  ['rows whose end wraps around', { runs: Uint32Array.of(0, 2 ** 32 - 1, 2, 0) }],
  ['places past the distances', { runs: Uint32Array.of(0, 0, 2, 2) }],
  ['part of a run', { runs: Uint32Array.of(0, 0, 1) }],
  ['a code with no cluster', { codes: Uint16Array.of(1, 1, 3, 0) }],
  ['codes of another type', { codes: Int32Array.of(1, 1, 2, 0) }],
  ['too few centroids', { columns: new Float64Array(5) }],
  ['part of a query', { queries: new Float64Array(3) }],
  ['no pieces', { pieces: 0 }],
  ['no distances', { distances: undefined }],
])('a scan refuses %s', (_, change) => {
  expect(() => native.scan({ ...newTask(), ...change })).toThrow(RangeError);
});
