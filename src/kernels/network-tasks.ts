import type { Matrix, MatrixProduct } from './matrix.ts';

/**
 * The kernels of neural networks. They work in float32 and fuse a product with a sum where the processor can.
 * The paths that can (avx512, avx2 and neon) give the same bits; the others agree with them within rounding error.
 */
export interface NetworkKernels {
  multiply(task: MatrixProduct): void;
  copyMatrix(task: { source: Matrix; target: Matrix }): void;
  activate(task: Activation): void;
  /** Multiplies `output` by the activation's slope at `input`. */
  activateBackward(task: Activation): void;
  /** Writes each window's largest or mean value to `pooled`. */
  pool(task: Pooling): void;
  /** Adds the gradient in `pooled` to `target`, which is laid out as the windows' values. The first maximum takes all. */
  poolBackward(task: Pooling & { target: Float32Array }): void;
  /** Zeroes channels at random, and scales up the others. */
  drop(task: Dropout): void;
  sumChannels(task: ChannelSums): void;
  combineChannels(task: ChannelCombination): void;
  /** Adds `values` to `target`. Every path gives the same bits. */
  addFloats(task: { target: Float32Array; values: Float32Array }): void;
  /** How many of the values come before the first that starts a cache line. Only speed may depend on it. */
  floatsToCacheLine(task: { values: Float32Array }): number;
  /** One step of SGD with momentum, as PyTorch takes it. */
  stepSgd(task: OptimizerStep & { momentum: number }): void;
  /** One step of Adam, as PyTorch takes it. */
  stepAdam(task: OptimizerStep & AdamStep): void;
}

export const ACTIVATION_CODES = {
  relu: 1,
  leakyRelu: 2,
  elu: 3,
  sigmoid: 4,
  tanh: 5,
  silu: 6,
  gelu: 7,
} as const;

export interface Activation {
  kind: (typeof ACTIVATION_CODES)[keyof typeof ACTIVATION_CODES];
  /** Of leakyRelu below 0. */
  slope: number;
  input: Float32Array;
  output: Float32Array;
}

export interface Pooling {
  /** Windows × their places. Each entry is the first of `channels` neighbouring values. */
  windows: Matrix;
  channels: number;
  takesMean: boolean;
  /** Windows × channels. */
  pooled: Float32Array;
}

export interface Dropout {
  /** Both rows × places × channels. A row's channel is kept or dropped at all its places. */
  input: Float32Array;
  output: Float32Array;
  places: number;
  channels: number;
  rate: number;
  /** A uint32. Channel c of row r is dropped if the hash of key + r × channels + c is under rate × 2^32. */
  key: number;
}

export interface ChannelSums {
  /** Places × channels. */
  values: Float32Array;
  /** Laid out as the values. */
  factors?: Float32Array;
  /** Each channel's sum is added to it. With factors, a second set follows: the sums of value × factor. */
  sums: Float64Array;
}

/** output = (first − centre) × a + second × b + c. The output may be one of the inputs. */
export interface ChannelCombination {
  /** All places × channels. */
  first: Float32Array;
  second: Float32Array;
  output: Float32Array;
  /** 4 × channels: centre, a, b, c. */
  terms: Float32Array;
}

/** All arrays have one length. */
export interface OptimizerStep {
  weights: Float32Array;
  gradient: Float32Array;
  /** The running mean of gradients, or SGD's velocity. */
  means: Float32Array;
  stepSize: number;
  /** This many times a weight is added to its gradient. */
  decay: number;
}

export interface AdamStep {
  /** The running mean of squared gradients. */
  squares: Float32Array;
  beta1: number;
  beta2: number;
  epsilon: number;
  /** From 1. */
  step: number;
  /** Weights are first multiplied by this, which is how AdamW decays them. */
  shrink: number;
}
