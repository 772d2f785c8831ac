import { scramble } from '../../support/random.ts';
import type { MatrixProduct } from '../matrix.ts';
import { ACTIVATION_CODES, type NetworkKernels, type Pooling } from '../network-tasks.ts';

type Curve = (value: number, slope: number) => number;

const sigmoid = (value: number) => 1 / (1 + Math.exp(-value));
const normalDensity = (value: number) => Math.exp((-value * value) / 2) / Math.sqrt(2 * Math.PI);

/** Formula 26.2.17 of Abramowitz and Stegun, good to 7.5e-8. */
function normalShareBelow(value: number): number {
  const ratio = 1 / (1 + 0.2316419 * Math.abs(value));
  const terms = [1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.31938153];
  const tail = normalDensity(value) * terms.reduce((sum, term) => (sum + term) * ratio, 0);
  return value > 0 ? 1 - tail : tail;
}

/** Each activation, and its slope. */
const CURVES: Record<number, [Curve, Curve]> = {
  [ACTIVATION_CODES.relu]: [(value) => Math.max(value, 0), (value) => Number(value > 0)],
  [ACTIVATION_CODES.leakyRelu]: [
    (value, slope) => (value > 0 ? value : slope * value),
    (value, slope) => (value > 0 ? 1 : slope),
  ],
  [ACTIVATION_CODES.elu]: [
    (value) => (value > 0 ? value : Math.expm1(value)),
    (value) => (value > 0 ? 1 : Math.exp(value)),
  ],
  [ACTIVATION_CODES.sigmoid]: [sigmoid, (value) => sigmoid(value) * sigmoid(-value)],
  [ACTIVATION_CODES.tanh]: [Math.tanh, (value) => 1 - Math.tanh(value) ** 2],
  [ACTIVATION_CODES.silu]: [
    (value) => value * sigmoid(value),
    (value) => sigmoid(value) * (1 + value * sigmoid(-value)),
  ],
  [ACTIVATION_CODES.gelu]: [
    (value) => value * normalShareBelow(value),
    (value) => normalShareBelow(value) + value * normalDensity(value),
  ],
};

function multiply({ left, right, output, bias, adds }: MatrixProduct): void {
  const sums = new Float64Array(right.columns.length);
  for (const [row, leftStart] of left.rows.entries()) {
    sums.fill(0).set(bias ?? []);
    for (let step = 0; step < left.columns.length; step++) {
      const factor = left.values[leftStart + left.columns[step]!]!;
      if (factor === 0) continue;
      for (let column = 0; column < sums.length; column++) {
        sums[column]! += factor * right.values[right.rows[step]! + right.columns[column]!]!;
      }
    }
    for (let column = 0; column < sums.length; column++) {
      const place = output.rows[row]! + output.columns[column]!;
      output.values[place] = sums[column]! + (adds ? output.values[place]! : 0);
    }
  }
}

/** Visits each entry of `pooled` with the places that count towards it. */
function eachPooled(task: Pooling, visit: (index: number, places: Uint32Array) => void): void {
  const { windows, channels, takesMean } = task;
  const larger = (best: number, place: number) =>
    windows.values[place]! > windows.values[best]! ? place : best;
  for (const [window, start] of windows.rows.entries()) {
    for (let channel = 0; channel < channels; channel++) {
      const places = windows.columns.map((offset) => start + offset + channel);
      visit(window * channels + channel, takesMean ? places : Uint32Array.of(places.reduce(larger)));
    }
  }
}

export const networkKernels: NetworkKernels = {
  multiply,

  copyMatrix({ source, target }) {
    for (const [row, start] of source.rows.entries()) {
      for (let column = 0; column < source.columns.length; column++) {
        target.values[target.rows[row]! + target.columns[column]!] =
          source.values[start + source.columns[column]!]!;
      }
    }
  },

  activate({ kind, slope, input, output }) {
    const [curve] = CURVES[kind]!;
    for (let index = 0; index < input.length; index++) output[index] = curve(input[index]!, slope);
  },

  activateBackward({ kind, slope, input, output }) {
    const [, slopeAt] = CURVES[kind]!;
    for (let index = 0; index < input.length; index++) output[index]! *= slopeAt(input[index]!, slope);
  },

  pool(task) {
    eachPooled(task, (index, places) => {
      task.pooled[index] =
        places.reduce((sum, place) => sum + task.windows.values[place]!, 0) / places.length;
    });
  },

  poolBackward(task) {
    eachPooled(task, (index, places) => {
      for (const place of places) task.target[place]! += task.pooled[index]! / places.length;
    });
  },

  drop({ input, output, places, channels, rate, key }) {
    const threshold = Math.floor(rate * 2 ** 32);
    for (let index = 0; index < input.length; index++) {
      const row = Math.floor(index / (places * channels));
      const isDropped = scramble((key + row * channels + (index % channels)) >>> 0) < threshold;
      output[index] = isDropped ? 0 : input[index]! / (1 - rate);
    }
  },

  sumChannels({ values, factors, sums }) {
    const channels = factors ? sums.length / 2 : sums.length;
    for (let index = 0; index < values.length; index++) {
      sums[index % channels]! += values[index]!;
      if (factors) sums[channels + (index % channels)]! += values[index]! * factors[index]!;
    }
  },

  combineChannels({ first, second, output, terms }) {
    const channels = terms.length / 4;
    for (let index = 0; index < first.length; index++) {
      const channel = index % channels;
      output[index] =
        (first[index]! - terms[channel]!) * terms[channels + channel]! +
        second[index]! * terms[2 * channels + channel]! +
        terms[3 * channels + channel]!;
    }
  },

  addFloats({ target, values }) {
    for (let index = 0; index < target.length; index++) target[index]! += values[index]!;
  },

  // JavaScript cannot see addresses, and its loops gain nothing from them.
  floatsToCacheLine: () => 0,

  stepSgd({ weights, gradient, means, stepSize, decay, momentum }) {
    for (let index = 0; index < weights.length; index++) {
      means[index] = momentum * means[index]! + gradient[index]! + decay * weights[index]!;
      weights[index]! -= stepSize * means[index]!;
    }
  },

  stepAdam({ weights, gradient, means, squares, stepSize, decay, beta1, beta2, epsilon, step, shrink }) {
    const correctedStep = stepSize / (1 - beta1 ** step);
    const squareCorrection = 1 - beta2 ** step;
    for (let index = 0; index < weights.length; index++) {
      const slope = gradient[index]! + decay * weights[index]!;
      means[index] = beta1 * means[index]! + (1 - beta1) * slope;
      squares[index] = beta2 * squares[index]! + (1 - beta2) * slope * slope;
      const size = Math.sqrt(squares[index]! / squareCorrection) + epsilon;
      weights[index] = shrink * weights[index]! - (correctedStep * means[index]!) / size;
    }
  },
};
