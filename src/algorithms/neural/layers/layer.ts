/** What every kind of layer provides. Shapes are PyTorch's, but an image lies in memory as height × width × channels. */
import type { Axis } from '../../../kernels/matrix.ts';
import type { Random } from '../../../support/random.ts';

/** Of one row: [features], [length, dimensions] after an embedding, or [channels, height, width]. */
export type Shape = number[];

/** What is known of a layer before it has memory. */
export interface LayerDesign {
  output: Shape;
  /** By PyTorch's name, in its order. */
  tensors?: Record<string, TensorDesign>;
  /** Its backward pass works in place, so its input and output share one gradient. */
  sharesGradient?: boolean;
  build(wiring: Wiring): Layer;
}

export interface TensorDesign {
  shape: Shape;
  /** For each axis of the shape, its stride in memory. Default: row-major. */
  layout?: Axis[];
  /** The first value of an entry, which is numbered as in PyTorch. */
  initial: (random: Random, entry: number) => number;
  /** Measured, not trained. */
  isStatistic?: boolean;
}

export interface Signal {
  values: Float32Array;
  /** Absent where nothing is learnt from it. */
  gradient?: Float32Array;
}

export interface Wiring {
  /** Both have room for `capacity` rows. */
  input: Signal;
  output: Signal;
  capacity: number;
  tensors: Record<string, Signal>;
}

export interface Pass {
  rows: number;
  /** Present in training, and different for each pass and layer. */
  random?: Random;
}

export interface Layer {
  forward(pass: Pass): void;
  /** Adds to the gradients of its tensors, and overwrites that of its input. */
  backward(pass: Pass): void;
  /** In training, each is called before its pass. What it returns is summed over the ranks, in place. */
  sumsForForward?(pass: Pass): Float64Array;
  sumsForBackward?(pass: Pass): Float64Array;
}

/** A layer cannot take its input. The message completes a sentence that starts with the layer's name. */
export class LayerMismatch extends Error {}

export function sizeOf(shape: Shape): number {
  return shape.reduce((product, extent) => product * extent, 1);
}

export function shapeText(shape: Shape): string {
  return `[${shape.join(', ')}]`;
}

export function requireFlat(input: Shape): number {
  if (input.length === 1) return input[0]!;
  throw new LayerMismatch(`takes a flat list, but gets ${shapeText(input)}. Put { flatten: {} } before it.`);
}

export function requireImage(input: Shape): [channels: number, height: number, width: number] {
  if (input.length === 3) return input as [number, number, number];
  const found = input.length === 1 ? 'a flat list' : shapeText(input);
  throw new LayerMismatch(
    `takes an image, but gets ${found}. Set inputShape to [channels, height, width], and flatten only after it.`,
  );
}
