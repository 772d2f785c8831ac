/** A network's layers, wired to memory for some rows. */
import { alignedFloats } from '../../kernels/aligned.ts';
import type { Random } from '../../support/random.ts';
import { designReshape } from './layers/elementwise.ts';
import { sizeOf, type Layer, type Pass, type Signal } from './layers/layer.ts';
import type { Plan, PlannedLayer } from './plan.ts';

/** A pass over this many values stays near the processor. */
const VALUES_PER_PASS = 2 ** 19;

export interface Wanted {
  /** How many of the plan's layers to run. */
  depth: number;
  /** The most rows in a pass. */
  capacity: number;
  /** For training: what the gradient of the trained weights is added to. */
  gradient?: Float32Array;
}

/** Sums values over all ranks that share a batch, in place. */
export type PoolSums = (sums: Float64Array) => Promise<void>;

export interface Lesson {
  rows: number;
  random: Random;
  pool: PoolSums;
}

/** Large weights are worth more rows, since every pass reads them all. */
export function rowsPerPass({ weightCount, valuesPerRow }: Plan): number {
  return Math.ceil(Math.max(VALUES_PER_PASS, weightCount) / valuesPerRow);
}

export class Network {
  /** Both are capacity × values, each row flat and in PyTorch's order. */
  readonly input: Float32Array;
  readonly output: Signal;
  readonly capacity: number;
  readonly outputSize: number;
  readonly #layers: Layer[] = [];
  /** Nothing is learnt before this layer. */
  readonly #firstLearner: number;

  /** It reads `weights` in place, and in training updates the running statistics among them. */
  constructor(plan: Plan, weights: Float32Array, { depth, capacity, gradient }: Wanted) {
    const steps = withReshapes(plan, depth);
    const learner = steps.findIndex(
      ({ tensors }) => gradient && tensors.some(({ role }) => role === 'trained'),
    );
    this.#firstLearner = learner < 0 ? steps.length : learner;
    this.capacity = capacity;
    this.input = alignedFloats(capacity * sizeOf(plan.input));
    let input: Signal = { values: this.input };
    for (const [index, step] of steps.entries()) {
      const output: Signal = { values: alignedFloats(capacity * sizeOf(step.design.output)) };
      if (index >= this.#firstLearner) {
        output.gradient =
          (step.design.sharesGradient && input.gradient) || alignedFloats(output.values.length);
      }
      const tensors: Record<string, Signal> = {};
      for (const { key, role, start, end } of step.tensors) {
        const ownGradient = role === 'trained' ? gradient?.subarray(start, end) : undefined;
        tensors[key] = { values: weights.subarray(start, end), gradient: ownGradient };
      }
      this.#layers.push(step.design.build({ input, output, capacity, tensors }));
      input = output;
    }
    this.output = input;
    this.outputSize = input.values.length / capacity;
  }

  /** The outputs for the first rows of `input`, with no dropout and with the running statistics. */
  predict(rows: number): Float32Array {
    for (const layer of this.#layers) layer.forward({ rows });
    return this.output.values.subarray(0, rows * this.outputSize);
  }

  /** A forward and a backward pass. Between them, `judge` sets the output's gradient and gives the loss. */
  async learn({ rows, random, pool }: Lesson, judge: () => number): Promise<number> {
    const passes = this.#layers.map((_, index): Pass => ({ rows, random: random.fork(index) }));
    for (const [index, layer] of this.#layers.entries()) {
      if (layer.sumsForForward) await pool(layer.sumsForForward(passes[index]!));
      layer.forward(passes[index]!);
    }
    const loss = judge();
    for (let index = this.#layers.length - 1; index >= this.#firstLearner; index--) {
      const layer = this.#layers[index]!;
      if (layer.sumsForBackward) await pool(layer.sumsForBackward(passes[index]!));
      layer.backward(passes[index]!);
    }
    return loss;
  }
}

/** Images of several channels lie otherwise in memory than in the network's input and output. */
function withReshapes({ input, layers }: Plan, depth: number): Pick<PlannedLayer, 'design' | 'tensors'>[] {
  const used = layers.slice(0, depth);
  const output = used.at(-1)?.design.output ?? input;
  const isReordered = (shape: number[]) => shape.length === 3 && shape[0]! > 1;
  return [
    ...(isReordered(input) ? [{ design: designReshape([sizeOf(input)], input), tensors: [] }] : []),
    ...used,
    ...(isReordered(output) ? [{ design: designReshape(output, [sizeOf(output)]), tensors: [] }] : []),
  ];
}
