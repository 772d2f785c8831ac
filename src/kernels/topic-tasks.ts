/** What the kernels of topic models take. They work in float32. */

export const TOPIC_LANES = 8;

/** The length of a word's row in a table of topics, which is padded with zeros to whole vectors. */
export function topicStride(topics: number): number {
  return Math.ceil(topics / TOPIC_LANES) * TOPIC_LANES;
}

/** Document d has the entries from offsets[d] up to offsets[d + 1]: each a word and how often it occurs. */
export interface Bags {
  offsets: Uint32Array;
  words: Uint32Array;
  counts: Int32Array;
}

/** Each draw of an entry adds the entry's whole count to the tables, so they hold `draws` times the true counts. */
export interface TopicSampling extends Bags {
  topics: number;
  draws: number;
  /** From 1 to 2^31 − 1. */
  seed: number;
  /** Alpha and beta, times `draws`. */
  priors: Float64Array;
  /** The documents to visit. */
  order: Uint32Array;
  /** entries × draws: the topics drawn. */
  assignments: Uint16Array;
  /** words × topicStride(topics). */
  wordTopics: Int32Array;
  /** One per topic. */
  topicTotals: Float64Array;
}

export interface TopicMixing extends Bags {
  topics: number;
  iterations: number;
  /** Alpha alone. */
  priors: Float64Array;
  /** words × topicStride(topics): the probability of the word in each topic, above 0. */
  wordTopics: Float32Array;
  /** documents × topics. */
  mixtures: Float32Array;
}
