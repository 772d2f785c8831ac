/** Batch normalisation. Its sums are pooled over the ranks, so it sees the whole batch, however that is spread. */
import type { LayerSettings } from '../../../api/neural-layers.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import { LayerMismatch, shapeText, sizeOf } from './layer.ts';
import type { Layer, LayerDesign, Pass, Shape, Wiring } from './layer.ts';

export const DEFAULT_EPSILON = 1e-5;
const DEFAULT_MOMENTUM = 0.1;

type Settings = LayerSettings<'batchNorm'>;
/** A channel's output is (first − centre) × a + second × b + c. */
type Terms = [centre: number, a: number, b: number, c: number];

export function designBatchNorm(settings: Settings, input: Shape): LayerDesign {
  if (input.length === 2) {
    throw new LayerMismatch(
      `takes an image or a flat list, but gets ${shapeText(input)}. Put { flatten: {} } before it.`,
    );
  }
  const shape = [input[0]!];
  return {
    output: input,
    tensors: {
      weight: { shape, initial: () => 1 },
      bias: { shape, initial: () => 0 },
      running_mean: { shape, initial: () => 0, isStatistic: true },
      running_var: { shape, initial: () => 1, isStatistic: true },
    },
    sharesGradient: true,
    build: (wiring) => new BatchNorm(wiring, input, settings),
  };
}

class BatchNorm implements Layer {
  readonly #wiring: Wiring;
  readonly #settings: Settings;
  readonly #channels: number;
  readonly #rowSize: number;
  /** Per channel a plain sum, then per channel a sum of products with the input, then the number of places. */
  readonly #sums: Float64Array;
  /** Those that the last forward pass used. */
  readonly #means: Float64Array;
  readonly #deviations: Float64Array;

  constructor(wiring: Wiring, shape: Shape, settings: Settings) {
    this.#wiring = wiring;
    this.#settings = settings;
    this.#channels = shape[0]!;
    this.#rowSize = sizeOf(shape);
    this.#sums = new Float64Array(2 * this.#channels + 1);
    this.#means = new Float64Array(this.#channels);
    this.#deviations = new Float64Array(this.#channels);
  }

  sumsForForward({ rows }: Pass): Float64Array {
    return this.#sum(this.#wiring.input.values, rows);
  }

  forward({ rows, random }: Pass): void {
    const { input, output, tensors } = this.#wiring;
    const isLearning = random !== undefined && !this.#settings.frozen;
    for (let channel = 0; channel < this.#channels; channel++) {
      const [mean, variance] = isLearning
        ? this.#learnFromBatch(channel)
        : [tensors.running_mean!.values[channel]!, tensors.running_var!.values[channel]!];
      this.#means[channel] = mean;
      this.#deviations[channel] = Math.sqrt(variance + (this.#settings.epsilon ?? DEFAULT_EPSILON));
    }
    this.#combine(rows, input.values, output.values, (channel) => [
      this.#means[channel]!,
      this.#gain(channel),
      0,
      tensors.bias!.values[channel]!,
    ]);
  }

  /** The tensors' gradients come from this rank's sums alone, since they are summed over the ranks later. */
  sumsForBackward({ rows }: Pass): Float64Array {
    const { weight, bias } = this.#wiring.tensors;
    const sums = this.#sum(this.#wiring.output.gradient!, rows);
    for (let channel = 0; weight!.gradient && channel < this.#channels; channel++) {
      weight!.gradient[channel]! += this.#slopeOfWeight(channel);
      bias!.gradient![channel]! += sums[channel]!;
    }
    return sums;
  }

  backward({ rows }: Pass): void {
    const { gradient } = this.#wiring.input;
    if (!gradient) return;
    const count = this.#sums.at(-1)!;
    this.#combine(rows, gradient, gradient, (channel) => {
      const gain = this.#gain(channel);
      if (this.#settings.frozen) return [0, 0, gain, 0];
      const throughVariance = (-gain * this.#slopeOfWeight(channel)) / (count * this.#deviations[channel]!);
      return [this.#means[channel]!, throughVariance, gain, (-gain * this.#sums[channel]!) / count];
    });
  }

  #gain(channel: number): number {
    return this.#wiring.tensors.weight!.values[channel]! / this.#deviations[channel]!;
  }

  #slopeOfWeight(channel: number): number {
    const centred = this.#sums[this.#channels + channel]! - this.#means[channel]! * this.#sums[channel]!;
    return centred / this.#deviations[channel]!;
  }

  /** Gives the batch's mean and variance, and moves the running ones towards them. */
  #learnFromBatch(channel: number): [number, number] {
    const count = this.#sums.at(-1)!;
    const mean = this.#sums[channel]! / count;
    const variance = Math.max(0, this.#sums[this.#channels + channel]! / count - mean * mean);
    // One value says nothing of the spread.
    if (count > 1) {
      const { running_mean: means, running_var: variances } = this.#wiring.tensors;
      const momentum = this.#settings.momentum ?? DEFAULT_MOMENTUM;
      means!.values[channel]! += momentum * (mean - means!.values[channel]!);
      variances!.values[channel]! +=
        momentum * ((variance * count) / (count - 1) - variances!.values[channel]!);
    }
    return [mean, variance];
  }

  #sum(all: Float32Array, rows: number): Float64Array {
    const values = all.subarray(0, rows * this.#rowSize);
    const factors = this.#wiring.input.values.subarray(0, values.length);
    const sums = this.#sums.fill(0);
    kernels().sumChannels({ values, factors, sums: sums.subarray(0, -1) });
    sums[2 * this.#channels] = values.length / this.#channels;
    return sums;
  }

  #combine(
    rows: number,
    second: Float32Array,
    output: Float32Array,
    termsOf: (channel: number) => Terms,
  ): void {
    const terms = new Float32Array(4 * this.#channels);
    for (let channel = 0; channel < this.#channels; channel++) {
      for (const [which, term] of termsOf(channel).entries()) terms[which * this.#channels + channel] = term;
    }
    const used = (values: Float32Array) => values.subarray(0, rows * this.#rowSize);
    const first = used(this.#wiring.input.values);
    kernels().combineChannels({ first, second: used(second), output: used(output), terms });
  }
}
