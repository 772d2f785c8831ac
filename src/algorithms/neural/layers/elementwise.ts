/** The layers that keep the number of values: activations, dropout, softmax and flatten. */
import type { LayerSettings } from '../../../api/neural-layers.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import { firstRows, offsetsOf } from '../../../kernels/matrix.ts';
import { ACTIVATION_CODES } from '../../../kernels/network-tasks.ts';
import { logSumOfPowers } from '../losses.ts';
import { requireFlat, requireImage, sizeOf, type LayerDesign, type Pass, type Shape } from './layer.ts';

export const DEFAULT_SLOPE = 0.01;
const DEFAULT_RATE = 0.5;

export function designActivation(
  name: keyof typeof ACTIVATION_CODES,
  shape: Shape,
  slope = DEFAULT_SLOPE,
): LayerDesign {
  const size = sizeOf(shape);
  return {
    output: shape,
    sharesGradient: true,
    build({ input, output }) {
      const taskOf = (rows: number, target: Float32Array) => ({
        kind: ACTIVATION_CODES[name],
        slope,
        input: input.values.subarray(0, rows * size),
        output: target.subarray(0, rows * size),
      });
      return {
        forward: ({ rows }) => kernels().activate(taskOf(rows, output.values)),
        backward: ({ rows }) => kernels().activateBackward(taskOf(rows, output.gradient!)),
      };
    },
  };
}

export function designDropout(
  { rate = DEFAULT_RATE }: LayerSettings<'dropout'>,
  shape: Shape,
  byChannel: boolean,
): LayerDesign {
  const size = sizeOf(shape);
  const channels = byChannel ? requireImage(shape)[0] : size;

  /** Both passes draw the same key, so no mask is kept. */
  function drop({ rows, random }: Pass, source: Float32Array, target: Float32Array): void {
    const input = source.subarray(0, rows * size);
    if (!random) return target.set(input);
    const key = Math.floor(random.at(0) * 2 ** 32);
    kernels().drop({
      input,
      output: target.subarray(0, input.length),
      places: size / channels,
      channels,
      rate,
      key,
    });
  }
  return {
    output: shape,
    sharesGradient: true,
    build: ({ input, output }) => ({
      forward: (pass) => drop(pass, input.values, output.values),
      backward: (pass) => drop(pass, output.gradient!, output.gradient!),
    }),
  };
}

export function designSoftmax(shape: Shape, isLogarithm: boolean): LayerDesign {
  const size = requireFlat(shape);
  const rowOf = (values: Float32Array, row: number) => values.subarray(row * size, (row + 1) * size);

  function forwardRow(inputs: Float32Array, outputs: Float32Array): void {
    const total = logSumOfPowers(inputs);
    for (let index = 0; index < size; index++) {
      outputs[index] = isLogarithm ? inputs[index]! - total : Math.exp(inputs[index]! - total);
    }
  }
  function backwardRow(outputs: Float32Array, slopes: Float32Array): void {
    const total = slopes.reduce(
      (sum, slope, index) => sum + (isLogarithm ? slope : slope * outputs[index]!),
      0,
    );
    for (let index = 0; index < size; index++) {
      const [slope, output] = [slopes[index]!, outputs[index]!];
      slopes[index] = isLogarithm ? slope - Math.exp(output) * total : output * (slope - total);
    }
  }
  return {
    output: shape,
    sharesGradient: true,
    build: ({ input, output }) => ({
      forward({ rows }) {
        for (let row = 0; row < rows; row++) forwardRow(rowOf(input.values, row), rowOf(output.values, row));
      },
      backward({ rows }) {
        for (let row = 0; row < rows; row++) {
          backwardRow(rowOf(output.values, row), rowOf(output.gradient!, row));
        }
      },
    }),
  };
}

/** Flattens a shape, or makes one of a flat list. */
export function designReshape(from: Shape, to: Shape): LayerDesign {
  const size = sizeOf(from);
  const channels = [from, to].find((shape) => shape.length === 3)?.[0] ?? 1;
  const places = size / channels;
  // An image lies as places × channels, and a flat list as channels × places.
  const [lines, length] = from.length === 3 ? [places, channels] : [channels, places];
  return {
    output: to,
    build({ input, output, capacity }) {
      const forward = transposer(capacity, lines, length);
      const backward = transposer(capacity, length, lines);
      return {
        forward: ({ rows }) => forward(rows, input.values, output.values),
        backward: ({ rows }) => backward(rows, output.gradient!, input.gradient!),
      };
    },
  };
}

/** Turns each of the first rows from lines × length into length × lines. */
function transposer(
  capacity: number,
  lines: number,
  length: number,
): (rows: number, source: Float32Array, target: Float32Array) => void {
  const size = lines * length;
  if (lines === 1 || length === 1) {
    return (rows, source, target) => target.set(source.subarray(0, rows * size));
  }
  const read = { rows: offsetsOf([capacity, size], [length, 1]), columns: offsetsOf([lines, length]) };
  const written = { rows: offsetsOf([capacity * length, lines]), columns: offsetsOf([lines, 1]) };
  return (rows, source, target) =>
    kernels().copyMatrix({
      source: firstRows({ ...read, values: source }, rows * length),
      target: firstRows({ ...written, values: target }, rows * length),
    });
}
