import { expect, test } from 'vitest';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';

const [native] = Object.values(loadAddon(findOrBuildAddon()));

/** One row, [2, 0, 1], of the second class, and weights of 0. */
const newTask = () => ({
  offsets: Uint32Array.of(0, 2),
  indices: Uint32Array.of(0, 2),
  values: Float32Array.of(2, 1),
  weights: new Float32Array(3),
  stride: 1,
  loss: 1,
  outputs: 1,
  targets: Float32Array.of(1),
  order: Uint32Array.of(0),
  squares: Float32Array.of(3, 1, 0.75),
  penalties: new Float32Array(),
  weight: 1,
  firstStep: 0.5,
  lastStep: 0,
  leastEnergy: 0,
});

test('a logistic step equals the one worked out by hand', () => {
  const task = newTask();
  native.descend(task);
  expect([...task.squares]).toEqual([3 + 1, 1, 0.75 + 0.25]);
  expect([...task.weights]).toEqual([(0.5 * 1) / 2, 0, (0.5 * 0.5) / 1]);
});

test.each([
  { order: Uint32Array.of(1) },
  { offsets: Uint32Array.of(0, 3) },
  { offsets: Uint32Array.of(2, 1) },
  { offsets: new Uint32Array() },
  { indices: Uint32Array.of(0, 3) },
  { values: Float32Array.of(1) },
  { squares: Float32Array.of(1) },
  { penalties: Float32Array.of(1) },
  { targets: new Float32Array() },
  { outputs: 2 },
  { stride: 2 },
])('a descent that would leave its arrays is refused: %o', (change) => {
  expect(() => native.descend({ ...newTask(), ...change })).toThrow(RangeError);
});

test.each([
  { margins: new Float32Array(2) },
  { indices: Uint32Array.of(0, 3) },
  { offsets: Uint32Array.of(0, 3) },
])('margins that would leave their arrays are refused: %o', (change) => {
  const task = { ...newTask(), margins: new Float32Array(1) };
  expect(() => native.margins(task)).not.toThrow();
  expect(() => native.margins({ ...task, ...change })).toThrow(RangeError);
});
