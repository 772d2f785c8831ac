/** Tasks for the kernels whose entries come in groups: the words of documents, and the ratings of users. */
import { ITEM_EXTRAS } from '../../src/kernels/rating-tasks.ts';
import { topicStride } from '../../src/kernels/topic-tasks.ts';
import { Random } from '../../src/support/random.ts';

/** Some groups are empty. The order visits the last one, and others twice or not at all. */
function groupsOf(entries, random) {
  const cuts = Array.from({ length: random.below(7) }, () => random.below(entries + 1));
  const offsets = Uint32Array.from([0, ...cuts, entries]).sort();
  const order = Uint32Array.from([cuts.length, ...cuts.map(() => random.below(cuts.length + 1))]);
  return { offsets, order, groups: cuts.length + 1 };
}

function bagsOf({ count, width, values }, random) {
  const largestCount = values === 'huge' ? 2 ** 21 : 4;
  return {
    words: Uint32Array.from({ length: count }, (_, entry) => (entry ? random.below(width) : width - 1)),
    counts: Int32Array.from({ length: count }, () => 1 + random.below(largestCount)),
  };
}

export const GROUPED_TASKS = {
  sampleTopics(shape) {
    const { count, clusters: topics, width, seed } = shape;
    const random = new Random(seed);
    const { offsets, order } = groupsOf(count, random);
    const { words, counts } = bagsOf(shape, random);
    const draws = 1 + random.below(6);
    const assignments = Uint16Array.from({ length: count * draws }, () => random.below(topics));
    const wordTopics = new Int32Array(width * topicStride(topics));
    const topicTotals = new Float64Array(topics);
    for (const [slot, topic] of assignments.entries()) {
      const entry = Math.floor(slot / draws);
      wordTopics[words[entry] * topicStride(topics) + topic] += counts[entry];
      topicTotals[topic] += counts[entry];
    }
    const priors = Float64Array.from({ length: 2 }, () => 10 ** (9 * random.next() - 6));
    const tables = { assignments, wordTopics, topicTotals };
    return {
      topics,
      draws,
      seed: 1 + random.below(2 ** 31 - 1),
      priors,
      offsets,
      order,
      words,
      counts,
      ...tables,
    };
  },

  mixTopics(shape) {
    const { count, clusters: topics, width, seed } = shape;
    const random = new Random(seed);
    const { offsets, groups } = groupsOf(count, random);
    const stride = topicStride(topics);
    const probability = (_, index) => (index % stride < topics ? 10 ** (-12 * random.next()) : 0);
    return {
      topics,
      iterations: 1 + random.below(4),
      priors: Float64Array.of(10 ** (9 * random.next() - 6)),
      offsets,
      ...bagsOf(shape, random),
      wordTopics: Float32Array.from({ length: width * stride }, probability),
      mixtures: new Float32Array(groups * topics),
    };
  },

  fitUsers({ count, clusters: itemCount, width: dimensions, seed }) {
    const random = new Random(seed);
    const { offsets, order, groups } = groupsOf(count, random);
    const width = dimensions + ITEM_EXTRAS;
    const itemValue = (_, index) => random.next() - (index % width > dimensions ? 0 : 0.5);
    return {
      dimensions,
      offsets,
      order,
      items: Uint32Array.from({ length: count }, () => random.below(itemCount)),
      ratings: Float32Array.from({ length: count }, () => 4 * random.next() - 2),
      rates: Float64Array.of(
        random.below(3) / 7,
        1 + random.below(8),
        0.01 + random.next(),
        0.01 + random.next(),
        random.next(),
      ),
      itemShares: Float64Array.from({ length: itemCount }, () => random.next()),
      itemRows: Float64Array.from({ length: itemCount * width }, itemValue),
      userRows: new Float64Array(groups * (dimensions + 2)),
    };
  },
};
