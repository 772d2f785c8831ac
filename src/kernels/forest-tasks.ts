/** What the kernels of forests take. */

/** The values that a bin's byte can have. */
export const BYTE_VALUES = 256;

/** A bin holds a count and a sum of targets for regression, which has one output, or else a count per class. */
export function binWidth(outputs: number): number {
  return Math.max(2, outputs);
}

export interface ValueBinning {
  /** count × dimension. NaN is a missing value. */
  values: Float32Array;
  /** dimension × a power of two up to BYTE_VALUES: each feature's rising edges, then at least one infinity. */
  edges: Float32Array;
  /** Per feature. */
  missingBins: Uint8Array;
  /** count × dimension. */
  bins: Uint8Array;
}

export interface HistogramFilling {
  dimension: number;
  outputs: number;
  /** rows × dimension: the bin of each value. */
  bins: Uint8Array;
  /** Per row: how many times the tree drew it. */
  draws: Uint8Array;
  /** Per row: its class, or its label as a whole number, so that sums are exact. */
  targets: Float64Array;
  /** Rows, those of a node side by side. */
  order: Uint32Array;
  /** nodes × 4: the node's start and end in `order`, then in `features` and `starts`. */
  ranges: Uint32Array;
  features: Uint32Array;
  /** Where each feature's histogram starts. BYTE_VALUES bins must fit after it, so that no byte can point outside. */
  starts: Uint32Array;
  /** Added to. */
  histograms: Float64Array;
}

/** The fields of a node, which docs/forest.md explains. */
export const NODE = { feature: 0, child: 1, missingGoesRight: 2, firstWord: 3 } as const;
export const NODE_FIELDS = 4;
/** In place of a leaf's feature, and of the first word of a split on a number. */
export const NONE = -1;

export interface Trees {
  outputs: number;
  /** Per feature: how many categories it has, or 0 for a number. */
  categoryCounts: Int32Array;
  roots: Int32Array;
  /** nodes × NODE_FIELDS. Children come after their parent. */
  nodes: Int32Array;
  /** Per node. */
  thresholds: Float32Array;
  /** A bit for each category of each split on categories: set if it goes right. */
  categoryWords: Int32Array;
  /** leaves × outputs. */
  leaves: Float32Array;
}

export interface TreeWalk extends Trees {
  /** count × features. NaN is a missing value. */
  rows: Float32Array;
  /** count × outputs. Each row's leaves are added to it, in the order of the trees. */
  sums: Float64Array;
}
