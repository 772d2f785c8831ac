/** What fixed topics say about documents. */
import { kernels } from '../../kernels/choose-kernels.ts';
import { topicStride, type Bags } from '../../kernels/topic-tasks.ts';
import { sliceBags } from './bags.ts';

const MIXING_ITERATIONS = 100;
/** Documents scored between two signs of life. */
const SCORING_STRIDE = 256;

export interface Topics {
  topics: number;
  alpha: number;
  /** words × topicStride(topics): the probability of the word in each topic. */
  wordTopics: Float32Array;
}

/** documents × topics. No random draw is involved, so a document always gets the same mixture. */
export function mixturesOf({ topics, alpha, wordTopics }: Topics, bags: Bags): Float32Array {
  const mixtures = new Float32Array((bags.offsets.length - 1) * topics);
  const priors = Float64Array.of(alpha);
  kernels().mixTopics({ ...bags, topics, iterations: MIXING_ITERATIONS, priors, wordTopics, mixtures });
  return mixtures;
}

/** With a document's tokens listed by word, those at even places are observed and those at odd places scored. */
function halve(bags: Bags): { observed: Int32Array; scored: Int32Array } {
  const { offsets, words, counts } = bags;
  const observed = new Int32Array(counts.length);
  const entries = Uint32Array.from(counts.keys());
  for (let document = 1; document < offsets.length; document++) {
    const own = entries.subarray(offsets[document - 1], offsets[document]);
    let isOdd = 0;
    for (const entry of own.sort((left, right) => words[left]! - words[right]!)) {
      observed[entry] = (counts[entry]! + 1 - isOdd) >> 1;
      isOdd = (isOdd + counts[entry]!) & 1;
    }
  }
  return { observed, scored: counts.map((count, entry) => count - observed[entry]!) };
}

/** With each word's share of the training tokens, which is the baseline's probability. */
type ScoredTopics = Topics & { wordShares: number[] };

function addCompletion(model: ScoredTopics, bags: Bags, totals: Float64Array): void {
  const { topics, wordTopics } = model;
  const { observed, scored } = halve(bags);
  const mixtures = mixturesOf(model, { ...bags, counts: observed });
  const stride = topicStride(topics);
  for (let document = 0; document + 1 < bags.offsets.length; document++) {
    for (let entry = bags.offsets[document]!; entry < bags.offsets[document + 1]!; entry++) {
      const row = bags.words[entry]! * stride;
      let probability = 0;
      for (let topic = 0; topic < topics; topic++) {
        probability += mixtures[document * topics + topic]! * wordTopics[row + topic]!;
      }
      totals[0]! += scored[entry]! * Math.log(probability);
      totals[1]! += scored[entry]!;
      totals[2]! += scored[entry]! * Math.log(model.wordShares[bags.words[entry]!]!);
    }
  }
}

/**
 * Fits each document's mixture to half of its tokens. Gives the log-likelihood of the others, their number,
 * and their log-likelihood by the baseline.
 */
export function scoreCompletion(
  model: ScoredTopics,
  bags: Bags,
  onProgress: (share: number) => void,
): Float64Array {
  const totals = new Float64Array(3);
  const documents = bags.offsets.length - 1;
  for (let start = 0; start < documents; start += SCORING_STRIDE) {
    onProgress(start / documents);
    addCompletion(model, sliceBags(bags, start, start + SCORING_STRIDE), totals);
  }
  return totals;
}
