/** What the report says of topics. The baseline knows only how common each word is. */
import type { LdaSettings } from '../../api/lda.ts';
import type { Score } from '../../api/score.ts';
import { topicStride, type Bags, type TopicSampling } from '../../kernels/topic-tasks.ts';
import { largestPlaces, type Lists } from '../findings.ts';
import { likeliestNames, type TopicModel } from './model.ts';

const SHOWN = { topics: 60, words: 10 };
/** The entries of the documents on which the loss curve is measured, times the topics. */
const CURVE_WORK = 40_000;
const LEAST_CURVE_ENTRIES = 500;

/** `totals` is as `scoreCompletion` gives it, over all ranks. */
export function perplexityScore(
  [likelihood = 0, tokens = 0, ofShares = 0]: Float64Array,
  measuredOn: string,
): Score {
  const baseline = { name: 'word frequencies alone', value: Math.exp(-ofShares / tokens) };
  return {
    metric: 'perplexity',
    value: Math.exp(-likelihood / tokens),
    better: 'lower',
    measuredOn,
    baseline,
  };
}

/** `shares` has each topic's share of the training tokens. */
export function topicLists(model: TopicModel, shares: number[]): Lists {
  const lists = largestPlaces(shares, SHOWN.topics).map((topic) => ({
    title: `Topic ${topic}`,
    share: shares[topic],
    items: likeliestNames(model, topic, SHOWN.words),
  }));
  const rest = lists.length < shares.length ? ' The others are in topics.jsonl.' : '';
  const numbers = model.bags && model.names[0] === String(model.bags.features[0]);
  const advice = numbers ? ' To see words in place of numbers, set algorithm.lda.vocabulary.' : '';
  return {
    kind: 'lists',
    title: 'Topics',
    note: `The largest first, with their likeliest words.${rest}${advice}`,
    lists,
  };
}

/** Of some documents of this rank, with the mixtures that their present draws give. It guides, but flatters. */
export function perplexityOfDraws(
  { offsets, words, counts, assignments }: Bags & { assignments: Uint16Array },
  { wordTopics, topicTotals }: Pick<TopicSampling, 'wordTopics' | 'topicTotals'>,
  { topics, oversampling: draws, alpha, beta }: LdaSettings,
): number {
  const stride = topicStride(topics);
  const step = Math.ceil(words.length / Math.max(CURVE_WORK / topics, LEAST_CURVE_ENTRIES));
  const divisors = topicTotals.map((total) => total + (beta * draws * wordTopics.length) / stride);
  const weights = new Float64Array(topics);
  let [likelihood, tokens] = [0, 0];
  for (let document = 0; step > 0 && document + 1 < offsets.length; document += step) {
    const [start, end] = [offsets[document]!, offsets[document + 1]!];
    weights.fill(alpha * draws);
    for (let slot = start * draws; slot < end * draws; slot++) {
      weights[assignments[slot]!]! += counts[Math.floor(slot / draws)]!;
    }
    const total = weights.reduce((sum, weight) => sum + weight);
    for (let topic = 0; topic < topics; topic++) weights[topic]! /= total * divisors[topic]!;
    for (let entry = start; entry < end; entry++) {
      const row = words[entry]! * stride;
      let probability = 0;
      for (let topic = 0; topic < topics; topic++) {
        probability += weights[topic]! * (wordTopics[row + topic]! + beta * draws);
      }
      likelihood += counts[entry]! * Math.log(probability);
      tokens += counts[entry]!;
    }
  }
  return Math.exp(-likelihood / tokens);
}
