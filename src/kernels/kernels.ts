import type { HistogramFilling, TreeWalk, ValueBinning } from './forest-tasks.ts';
import type { Descent, LinearRows } from './linear-tasks.ts';
import type { ParagraphFitting } from './paragraph-tasks.ts';
import type { NetworkKernels } from './network-tasks.ts';
import type { UserFitting } from './rating-tasks.ts';
import type { CodeSearch } from './search-tasks.ts';
import type { RowChanges, RowCopy } from './row-tasks.ts';
import type { TopicMixing, TopicSampling } from './topic-tasks.ts';

/**
 * The numeric inner loops. Each is a single-threaded function over typed arrays. Those declared here give the
 * same bits on every path: results are defined by arithmetic in a fixed order, as written in reference/.
 */
export interface Kernels extends NetworkKernels {
  /** Writes each piece's nearest centroid to `codes`; the lowest index wins a tie. */
  nearest(task: CodedRows): void;
  /** Writes each piece's squared distance to the centroid that its code names: count × pieces. */
  measure(task: CodedRows & { distances: Float64Array }): void;
  /** Moves each piece to the sum of its cluster. Sums are exact, so their history does not matter. */
  updateSums(task: CodedRows & ClusterSums): void;
  /** Adds up residuals (piece − centroid) and their outer products. The order of calls does not matter. */
  addMoments(task: CodedRows & ClusterMoments): void;
  /** Multiplies each piece's residual by the matrix of its cluster. */
  project(task: CodedRows & ClusterProjection): void;
  /** Writes each row's product with the weights: rows × stride. */
  margins(task: LinearRows & { margins: Float32Array }): void;
  /** Takes an AdaGrad step for each row in turn. */
  descend(task: LinearRows & Descent): void;
  /** Finds each query's nearest rows among those of its nearest cells. */
  searchCodes(task: CodeSearch): void;
  /** Lists the entries in which two arrays differ. */
  findChanges(task: ChangeSearch): void;
  /** Decomposes a symmetric matrix in place: row i becomes the eigenvector of values[i], in no order. */
  eigen(task: { matrix: Float64Array; values: Float64Array }): void;
  /** Writes how many of its feature's edges lie below each value. */
  binValues(task: ValueBinning): void;
  /** Adds the rows of some tree nodes to the histograms of each node's features. */
  fillHistograms(task: HistogramFilling): void;
  /** Walks each row down every tree, and adds up the leaves that it reaches. */
  walkTrees(task: TreeWalk): void;
  /** Draws new topics for the words of some documents: a sweep of collapsed Gibbs sampling. */
  sampleTopics(task: TopicSampling): void;
  /** Fits each document's mixture of fixed topics. */
  mixTopics(task: TopicMixing): void;
  /** Solves each user's vector and bias exactly, then takes an AdaGrad step on each item that the user rated. */
  fitUsers(task: UserFitting): void;
  /** Takes a step for each word of some documents, to train paragraph vectors or to infer them. */
  fitParagraphs(task: ParagraphFitting): void;
  copyRows(task: RowCopy): void;
  /** Adds the change from the base to each of these values to the sums. */
  addRowChanges(task: RowChanges): void;
  /**
   * Empties these rows' sums into the base, and writes the outcome to the values. A sum whose squared length is over
   * `overshoot` times its energy is first multiplied by the ratio of the two.
   */
  applyRowChanges(task: RowChanges & { overshoot: number }): void;
}

export type FloatArray = Float32Array | Float64Array;

/** Rows are cut into equal pieces, and each piece has centroids of its own. */
export interface Codebooks {
  pieces: number;
  clusters: number;
  /** Entries per piece. */
  width: number;
  /** pieces × clusters × width. */
  centroids: Float64Array;
}

export interface CodedRows {
  /** count × pieces × width, all finite. */
  rows: FloatArray;
  codebooks: Codebooks;
  /** count × pieces. */
  codes: Int32Array;
}

/** A shift comes from `gridShift`: adding it and taking it away again rounds a value to a fixed grid. */
export interface ClusterSums {
  /** count × pieces: the cluster whose sum holds each piece now, or −1 for none. */
  previousCodes: Int32Array;
  /** pieces × 2: the shift of a coarse grid, then that of a fine grid for what it leaves over. */
  shifts: Float64Array;
  /** pieces × clusters × 2 × width: the sums on both grids. */
  sums: Float64Array;
  /** pieces × clusters. */
  counts: Float64Array;
}

export interface ClusterMoments {
  /** pieces × clusters × 2: the shift of the sums, then that of the products. */
  shifts: Float64Array;
  /** pieces × clusters × width. */
  sums: Float64Array;
  /** pieces × clusters × width × width. Only the diagonal and the entries right of it are written. */
  products: Float64Array;
}

export interface ClusterProjection {
  outputWidth: number;
  /** pieces × clusters × width × outputWidth. */
  matrices: Float64Array;
  /** count × pieces × outputWidth. Float32 output stops at the largest finite value. */
  output: FloatArray;
}

/** All arrays but `count` have the same length. */
export interface ChangeSearch {
  values: FloatArray | Int32Array;
  /** Of the same type as the values. */
  base: FloatArray | Int32Array;
  /** Their first `count[0]` entries become the rising indices of the changes, and values − base there. */
  indices: Uint32Array;
  amounts: Float64Array;
  count: Int32Array;
}
