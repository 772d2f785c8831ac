/** What the kernel of paragraph vectors takes. It works in float32. */

export const PARAGRAPH_LANES = 8;
/** Output rows whose scores are all taken before any of them changes. */
export const TARGET_GROUP = 6;
/**
 * Training takes its noise words from a pool, in which each is replaced after this many uses on average.
 * Their odds are the same, but their rows are in the processor's cache.
 */
export const NOISE_POOL = 256;
export const USES_PER_NOISE_WORD = 5;

/** What predicts a word: the document alone, with skip-gram steps between, or with the words around it. */
export const PREDICTORS = { document: 1, documentAndSkipGram: 2, mean: 3, sum: 4, concatenate: 5 } as const;
export type Predictor = (typeof PREDICTORS)[keyof typeof PREDICTORS];

/** The logistic curve is tabled in this many steps, for scores within ± CURVE_REACH. */
export const CURVE_STEPS = 1024;
export const CURVE_REACH = 8;

/** The length of a stored vector, which is padded with zeros to whole lanes. */
export function paragraphStride(dimensions: number): number {
  return Math.ceil(dimensions / PARAGRAPH_LANES) * PARAGRAPH_LANES;
}

/** The length of a row of the outputs. */
export function outputWidth(task: Pick<ParagraphNetwork, 'predictor' | 'stride' | 'window'>): number {
  return task.stride * (task.predictor === PREDICTORS.concatenate ? 2 * task.window + 1 : 1);
}

/** All that documents share. */
export interface ParagraphNetwork {
  predictor: Predictor;
  /** With 0, and so with no vectors at all, a task only marks the rows that it would touch. */
  stride: number;
  window: number;
  negative: number;
  /** Per word: the share of its occurrences that count. */
  keepShares: Float32Array;
  /** Per word, if `negative` is above 0: the odds out of 2^32 that a draw stays with it, then its alias. */
  noise: Uint32Array;
  /**
   * The Huffman tree, or empty for none. Nodes are the words, then the inner nodes up to the root, which is left
   * out. Each has twice its parent's number among the inner nodes, plus 1 if it is the second child.
   */
  parents: Uint32Array;
  /** CURVE_STEPS × 2: for a score in favour of the truth, the probability of the opposite, and the loss. */
  curve: Float32Array;
  /** words × stride, or empty if only the document predicts. */
  wordVectors: Float32Array;
  /** A row for each word if `negative` is above 0, then one for each inner node. */
  outputs: Float32Array;
  /** Per row of `wordVectors`: 1 if it must not change. */
  lockedWords: Uint8Array;
  /** Per row of `wordVectors` and of `outputs`: training sets 1 where it uses the row. */
  touchedWords: Uint8Array;
  touchedOutputs: Uint8Array;
}

/** Document d has the words from offsets[d] up to offsets[d + 1]. */
export interface Paragraphs {
  offsets: Uint32Array;
  words: Uint32Array;
  /** documents × stride. */
  vectors: Float32Array;
}

export interface ParagraphFitting extends ParagraphNetwork, Paragraphs {
  /**
   * 0 trains everything in one pass, and the step falls from document to document. More passes infer: only
   * `vectors` change, the step falls from pass to pass, and each document gets the same random draws.
   */
  inferencePasses: number;
  /** The documents to visit. */
  order: Uint32Array;
  /** From 1 to 2^31 − 1. */
  seed: number;
  firstStep: number;
  lastStep: number;
  /** Training adds its loss, and the number of words that it predicted. */
  loss: Float64Array;
}
