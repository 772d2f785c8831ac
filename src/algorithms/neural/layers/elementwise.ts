/** The layers that keep the number of values: activations, dropout, softmax and flatten. */
import type { LayerSettings } from '../../../api/neural-layers.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import { firstRows, offsetsOf, rowMajor } from '../../../kernels/matrix.ts';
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

/** For each value of a row in PyTorch's order, its place in memory. */
function memoryOrder(shape: Shape): Uint32Array {
  const size = sizeOf(shape);
  const channels = shape.length === 3 ? shape[0]! : 1;
  return offsetsOf([channels, 1], [size / channels, channels]);
}

/** Flattens a shape, or makes one of a flat list. */
export function designReshape(from: Shape, to: Shape): LayerDesign {
  return {
    output: to,
    build({ input, output }) {
      const inputs = { ...rowMajor(input.values, sizeOf(from)), columns: memoryOrder(from) };
      const outputs = { ...inputs, values: output.values, columns: memoryOrder(to) };
      return {
        forward: ({ rows }) =>
          kernels().copyMatrix({ source: firstRows(inputs, rows), target: firstRows(outputs, rows) }),
        backward({ rows }) {
          kernels().copyMatrix({
            source: { ...firstRows(outputs, rows), values: output.gradient! },
            target: { ...firstRows(inputs, rows), values: input.gradient! },
          });
        },
      };
    },
  };
}
