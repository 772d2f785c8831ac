/** Tasks for the float32 kernels of networks, whose paths agree only within rounding error. */
import { offsetsOf, rowMajor, transposeOf } from '../../src/kernels/matrix.ts';
import { referenceKernels } from '../../src/kernels/reference/reference-kernels.ts';
import { Random } from '../../src/support/random.ts';

const pick = (random, choices) => choices[random.below(choices.length)];

/** A view with neighbours on both sides, so that a stray write shows. */
function floats(random, length, { density = 1, size = 1 } = {}) {
  const all = new Float32Array(length + 40);
  for (let index = 0; index < all.length; index++) {
    all[index] = random.next() < density ? (2 * random.next() - 1) * size : 0;
  }
  return all.subarray(19, 19 + length);
}

function matrix(random, rows, columns, density) {
  const values = floats(random, rows * columns, { density });
  return random.below(3) > 0 ? rowMajor(values, columns) : transposeOf(rowMajor(values, rows));
}

/** Its rows overlap, as those of a convolution do. */
function windows(random, rows, columns) {
  return {
    values: floats(random, rows + columns - 1),
    rows: offsetsOf([rows, 1]),
    columns: offsetsOf([columns, 1]),
  };
}

function activation(random) {
  const length = random.below(70);
  const input = floats(random, length, { size: pick(random, [1, 8, 200]), density: 0.9 });
  return { kind: 1 + random.below(7), slope: 0.1, input, output: floats(random, length) };
}

/** Windows overlap, and many have equal values. */
function pooling(random) {
  const [count, places, channels] = [random.below(6), 1 + random.below(4), 1 + random.below(40)];
  const values = floats(random, (count + places - 1) * channels, { density: 0.5 });
  const windows = { values, rows: offsetsOf([count, channels]), columns: offsetsOf([places, channels]) };
  return { windows, channels, takesMean: random.below(2) === 0, pooled: floats(random, count * channels) };
}

function optimizerStep(random) {
  const length = random.below(70);
  const [weights, gradient, means] = [0, 1, 2].map(() => floats(random, length));
  return { weights, gradient, means, stepSize: 0.1, decay: 0.05 };
}

export const NETWORK_TASKS = {
  multiply(random) {
    // One size at a time passes the kernel's blocks.
    const large = random.below(6);
    const [rows, depth, columns] = [400, 420, 620].map(
      (most, axis) => 1 + random.below(axis === large ? most : 20),
    );
    const width = columns + pick(random, [0, 0, 100, 144 - (columns % 16)]);
    const left = matrix(random, rows, depth, pick(random, [1, 0.1]));
    const right = pick(random, [matrix, matrix, windows])(random, depth, width);
    const task = { left, right, output: matrix(random, rows, width) };
    const overlapping = { ...rowMajor(task.output.values, width), rows: offsetsOf([rows, 1]) };
    const variants = [
      {},
      { bias: floats(random, width) },
      { adds: true },
      { adds: true, output: overlapping },
    ];
    return { ...task, ...pick(random, variants) };
  },
  copyMatrix(random) {
    const [rows, columns] = [1 + random.below(40), 1 + random.below(40)];
    return { source: matrix(random, rows, columns), target: matrix(random, rows, columns) };
  },
  activate: activation,
  activateBackward: activation,
  pool: pooling,
  poolBackward(random) {
    const task = pooling(random);
    return { ...task, target: floats(random, task.windows.values.length) };
  },
  drop(random) {
    const [rows, places, channels] = [random.below(4), 1 + random.below(3), 1 + random.below(40)];
    const [input, output] = [0, 1].map(() => floats(random, rows * places * channels));
    return {
      input,
      output,
      places,
      channels,
      rate: random.next() * 0.9,
      key: 2 ** 32 - 1 - random.below(99),
    };
  },
  sumChannels(random) {
    const [places, channels] = [random.below(80), 1 + random.below(40)];
    const [values, factors] = [0, 1].map(() => floats(random, places * channels));
    const sums = Float64Array.from(floats(random, 2 * channels));
    return random.below(2) ? { values, factors, sums } : { values, sums: sums.subarray(channels) };
  },
  combineChannels(random) {
    const [places, channels] = [random.below(5), 1 + random.below(40)];
    const [first, second, output] = [0, 1, 2].map(() => floats(random, places * channels));
    return { first, second, output, terms: floats(random, 4 * channels) };
  },
  addFloats(random) {
    const length = random.below(70);
    return { target: floats(random, length), values: floats(random, length) };
  },
  stepSgd: (random) => ({ ...optimizerStep(random), momentum: 0.9 }),
  stepAdam(random) {
    const task = optimizerStep(random);
    const squares = task.means.map((mean) => mean * mean + 0.01);
    return {
      ...task,
      squares,
      beta1: 0.9,
      beta2: 0.99,
      epsilon: 1e-3,
      step: 1 + random.below(9),
      shrink: 0.98,
    };
  },
};

export function networkCases(name, count) {
  return Array.from({ length: count }, (_, seed) => ({ name, task: NETWORK_TASKS[name](new Random(seed)) }));
}

/** The arrays of a finished task that, with their neighbours, are not close to what the TypeScript kernel leaves. */
export function errorsBeyondRounding(name, task, finished) {
  const expected = structuredClone(task);
  referenceKernels[name](expected);
  const tolerance = name === 'multiply' ? 4e-5 : 4e-6;
  return Object.keys(task).filter((key) => {
    if (typeof task[key] !== 'object') return false;
    const arrays = [expected[key], finished[key]].map((item) =>
      ArrayBuffer.isView(item) ? item : item.values,
    );
    const [wanted, found] = arrays.map((array) => new array.constructor(array.buffer));
    return !wanted.every(
      (value, index) => Math.abs(value - found[index]) <= tolerance * (1 + Math.abs(value)),
    );
  });
}
