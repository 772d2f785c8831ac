export const LOSS_CODES = { logistic: 1, hinge: 2, squared: 3 } as const;

/** Sparse rows, and a linear model's weights for them. */
export interface LinearRows {
  /** Row r has the entries from offsets[r] up to offsets[r + 1], each of another feature. */
  offsets: Uint32Array;
  indices: Uint32Array;
  values: Float32Array;
  /** Features × stride. */
  weights: Float32Array;
  /** The number of outputs, padded by `strideFor` with weights that stay 0. */
  stride: number;
}

export interface Descent {
  loss: (typeof LOSS_CODES)[keyof typeof LOSS_CODES];
  /** 1 for regression and for two classes. */
  outputs: number;
  /** Per row, the number of its class, or the value to fit. */
  targets: Float32Array;
  /** The rows to visit. */
  order: Uint32Array;
  /** Per feature, AdaGrad's sum of squared gradients over all outputs. Each must start above 0. */
  squares: Float32Array;
  /** Per feature, the L2 penalty to apply at each visit of a row that has it. Empty for none. */
  penalties: Float32Array;
  /** How many times each row counts. */
  weight: number;
  /** The step size goes from one to the other in a straight line. */
  firstStep: number;
  lastStep: number;
  /** A row whose slopes have a smaller sum of squares is fitted well enough to be passed over. */
  leastEnergy: number;
}

export function strideFor(outputs: number): number {
  return outputs === 1 ? 1 : Math.ceil(outputs / 8) * 8;
}
