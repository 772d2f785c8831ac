/** Generated tasks for each kernel: odd sizes, tails, ties, and magnitudes at the edges of float32. */
import fc from 'fast-check';
import { sortIntoCells } from '../../src/algorithms/lopq/search/cells.ts';
import { gridShift, gridStep } from '../../src/kernels/floats.ts';
import { findOrBuildAddon, loadAddon } from '../../src/kernels/load-addon.ts';
import { strideFor } from '../../src/kernels/linear-tasks.ts';
import { referenceKernels } from '../../src/kernels/reference/reference-kernels.ts';
import { Random } from '../../src/support/random.ts';
import { FOREST_TASKS } from './forest-kernel-tasks.ts';
import { GROUPED_TASKS } from './grouped-kernel-tasks.ts';
import { PARAGRAPH_TASKS } from './paragraph-kernel-tasks.ts';

const spread = (random) => 2 * random.next() - 1;

const VALUES = {
  plain: spread,
  ties: (random) => random.below(3),
  nearTies: (random) => random.below(2) + random.below(3) * 2 ** -22,
  farFromOrigin: (random) => 1e6 + spread(random),
  twoDistantGroups: (random) => random.below(2) * 1e4 + spread(random),
  huge: (random) => 3e38 * spread(random),
  almostOverflowing: (random) => 3e17 * spread(random),
  almostUnderflowing: (random) => 1e-21 * spread(random),
  denormal: (random) => 1e-42 * spread(random),
  outliers: (random) => (random.below(200) === 0 ? 1e25 : spread(random)),
};

const shapes = fc.record({
  count: fc.oneof(fc.nat(5), fc.nat(110)),
  pieces: fc.integer({ min: 1, max: 3 }),
  clusters: fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 70 })),
  width: fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 37 })),
  outputWidth: fc.integer({ min: 1, max: 37 }),
  values: fc.constantFrom(...Object.keys(VALUES)),
  doubleRows: fc.boolean(),
  doubleOutput: fc.boolean(),
  seed: fc.nat(),
});

/** Each array is a view that starts off any vector boundary, with other values on both sides. */
function filled(Type, length, valueAt = (_index) => 0) {
  const array = new Type(length + 2).fill(7).subarray(1, length + 1);
  for (let index = 0; index < length; index++) array[index] = valueAt(index);
  return array;
}

function codedRows({ count, pieces, clusters, width, values, doubleRows, seed }) {
  const random = new Random(seed);
  const draw = () => VALUES[values](random);
  return {
    rows: filled(doubleRows ? Float64Array : Float32Array, count * pieces * width, draw),
    codebooks: { pieces, clusters, width, centroids: filled(Float64Array, pieces * clusters * width, draw) },
    codes: filled(Int32Array, count * pieces, () => random.below(clusters)),
  };
}

/** Rows midway between two centroids, where only rounding tells the two apart. */
function midwayRows(shape) {
  const task = codedRows(shape);
  const { pieces, clusters, width, centroids } = task.codebooks;
  for (const [slot, code] of task.codes.entries()) {
    const at = (which, entry) => centroids[((slot % pieces) * clusters + (which % clusters)) * width + entry];
    for (let entry = 0; entry < width; entry++) {
      task.rows[slot * width + entry] = (at(code, entry) + at(code + 1, entry)) / 2;
    }
  }
  return task;
}

const largestOf = (values) => values.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0);

/** Float32 arithmetic overflows on extreme values, and the bits of a NaN are the processor's own, so these are plain. */
function linearRows({ count, width: dimension, outputWidth, doubleOutput: hasOneOutput, seed }) {
  const random = new Random(seed);
  const outputs = hasOneOutput ? 1 : outputWidth;
  const stride = strideFor(outputs);
  const rows = Array.from({ length: count }, () =>
    [...Array(dimension).keys()].filter(() => random.below(3) > 0),
  );
  const indices = rows.flat();
  const task = {
    offsets: filled(Uint32Array, count + 1, (row) => rows.slice(0, row).flat().length),
    indices: filled(Uint32Array, indices.length, (entry) => indices[entry]),
    values: filled(Float32Array, indices.length, () => 9 * spread(random) ** 3),
    weights: filled(Float32Array, dimension * stride, (place) =>
      place % stride < outputs ? spread(random) : 0,
    ),
    stride,
  };
  return { task, outputs, random };
}

const TASKS = {
  ...FOREST_TASKS,
  ...GROUPED_TASKS,
  ...PARAGRAPH_TASKS,
  margins(shape) {
    const { task } = linearRows(shape);
    return { ...task, margins: filled(Float32Array, shape.count * task.stride) };
  },
  descend(shape) {
    const { count, width: dimension, pieces: loss, doubleRows: isPenalised } = shape;
    const { task, outputs, random } = linearRows(shape);
    return {
      ...task,
      loss,
      outputs,
      targets: filled(Float32Array, count, () => random.below(Math.max(outputs, 2))),
      order: filled(Uint32Array, count, () => random.below(count)),
      squares: filled(Float32Array, dimension, () => 0.1),
      penalties: filled(Float32Array, isPenalised ? dimension : 0, () => random.next()),
      weight: 1 + random.below(3),
      firstStep: 0.3,
      lastStep: 0.1,
      leastEnergy: 1e-4,
    };
  },
  nearest: (shape) => (shape.seed % 3 === 0 ? midwayRows(shape) : codedRows(shape)),
  measure: (shape) => ({ ...codedRows(shape), distances: filled(Float64Array, shape.count * shape.pieces) }),
  updateSums(shape) {
    const { count, pieces, clusters, width } = shape;
    const task = codedRows(shape);
    const coarse = gridShift(count * largestOf(task.rows));
    const shiftAt = (index) => (index % 2 ? gridShift(count * gridStep(coarse)) : coarse) * 2 ** index;
    return {
      ...task,
      previousCodes: filled(Int32Array, count * pieces, (index) => (index % (clusters + 1)) - 1),
      shifts: filled(Float64Array, pieces * 2, shiftAt),
      sums: filled(Float64Array, pieces * clusters * 2 * width, (index) => index % 2),
      counts: filled(Float64Array, pieces * clusters, (index) => index),
    };
  },
  addMoments(shape) {
    const { count, pieces, clusters, width } = shape;
    const task = codedRows(shape);
    const reach = largestOf(task.rows) + largestOf(task.codebooks.centroids);
    return {
      ...task,
      shifts: filled(Float64Array, pieces * clusters * 2, (index) =>
        gridShift(count * reach ** (1 + (index % 2)) * (1 + index)),
      ),
      sums: filled(Float64Array, pieces * clusters * width, (index) => index % 2),
      products: filled(Float64Array, pieces * clusters * width * width, (index) => index % 2),
    };
  },
  project(shape) {
    const { count, pieces, width, outputWidth } = shape;
    const clusters = Math.min(shape.clusters, 9);
    const random = new Random(shape.seed).fork('matrices');
    return {
      ...codedRows({ ...shape, clusters }),
      outputWidth,
      matrices: filled(Float64Array, pieces * clusters * width * outputWidth, () => spread(random)),
      output: filled(shape.doubleOutput ? Float64Array : Float32Array, count * pieces * outputWidth),
    };
  },
  findChanges({ count, values, seed }) {
    const random = new Random(seed);
    const type = [Float64Array, Float32Array, Int32Array][random.below(3)];
    const share = [0, 0.1, 0.9, 1][random.below(4)];
    const draw = () => VALUES[values](random);
    const base = filled(type, count, draw);
    return {
      values: filled(type, count, (index) => (random.next() < share ? draw() : base[index])),
      base,
      indices: filled(Uint32Array, count),
      amounts: filled(Float64Array, count),
      count: filled(Int32Array, 1),
    };
  },
  searchCodes({ count, pieces, clusters, width, outputWidth: top, values, doubleRows: wideCodes, seed }) {
    const random = new Random(seed);
    const floats = (length) => filled(Float32Array, length, () => VALUES[values](random));
    const [rows, half, coarseClusters] = [count + 1, pieces * width, 1 + random.below(9)];
    const coarse = () => filled(Uint16Array, rows, () => random.below(coarseClusters));
    const fine = () =>
      filled(wideCodes ? Uint16Array : Uint8Array, rows * pieces, () => random.below(clusters));
    const { table, largest } = sortIntoCells(coarse(), coarse(), coarseClusters);
    return {
      pieces,
      width,
      coarseCentroids: floats(2 * coarseClusters * half),
      means: floats(2 * coarseClusters * half),
      rotations: filled(Float32Array, 2 * coarseClusters * half * half, () => random.below(3) - 1),
      fineCentroids: floats(2 * clusters * half),
      cells: table,
      firstCodes: fine(),
      secondCodes: fine(),
      largestCell: largest,
      quota: 1 + random.below(rows),
      top,
      queries: floats(3 * 2 * half),
      places: filled(Uint32Array, 3 * top),
      distances: filled(Float64Array, 3 * top),
      counts: filled(Float64Array, 3 * 2),
    };
  },
  eigen({ width, values, seed }) {
    const random = new Random(seed);
    const matrix = filled(Float64Array, width * width);
    for (let row = 0; row < width; row++) {
      for (let column = 0; column <= row; column++) {
        const isZero = seed % 4 === 0 && random.below(4) > 0;
        matrix[row * width + column] = matrix[column * width + row] = isZero ? 0 : VALUES[values](random);
      }
    }
    return { matrix, values: filled(Float64Array, width) };
  },
};

/** For each kernel, an arbitrary task. */
export const kernelTasks = Object.fromEntries(
  Object.entries(TASKS).map(([name, make]) => [name, shapes.map(make)]),
);

/** Runs a kernel on a copy of the task, and gives the copy. */
export function afterKernel(kernels, name, task) {
  const copy = structuredClone(task);
  kernels[name](copy);
  return copy;
}

/** The arrays of a finished task whose bytes, or neighbouring bytes, are not what the TypeScript kernel leaves. */
export function differencesFromReference(name, task, finished) {
  const expected = afterKernel(referenceKernels, name, task);
  return Object.keys(task).filter(
    (key) =>
      ArrayBuffer.isView(task[key]) &&
      !Buffer.from(expected[key].buffer).equals(Buffer.from(finished[key].buffer)),
  );
}

/** Every value of COVEY_KERNELS that this machine can run, fastest first. */
export function kernelPaths() {
  return [...Object.keys(loadAddon(findOrBuildAddon())), 'reference'];
}
