/** Collapsed Gibbs sampling on Splash. Ranks share the counts of words in topics, and keep their own draws. */
import type { LdaSettings } from '../../api/lda.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { topicStride, type Bags } from '../../kernels/topic-tasks.ts';
import type { RowContext } from '../algorithm.ts';
import type { LossPoint } from '../findings.ts';
import { LossCurve } from '../scoring/loss-curve.ts';
import { Splash } from '../splash/splash.ts';
import { perplexityOfDraws } from './findings.ts';

const LARGEST_SEED = 2 ** 31 - 1;

/** Both hold `oversampling` times the true counts. */
export interface TopicCounts {
  /** words × topicStride(topics). */
  wordTopics: Int32Array;
  topicTotals: Float64Array;
}

export async function sampleCounts(
  context: RowContext<LdaSettings>,
  bags: Bags,
  wordCount: number,
): Promise<TopicCounts & { losses: LossPoint[] }> {
  const { topics, oversampling: draws, alpha, beta, iterations } = context.settings;
  // Splash keeps no 16-bit arrays, so it is given the same memory as 32-bit words.
  const pairs = new Int32Array(Math.ceil((bags.words.length * draws) / 2));
  const assignments = new Uint16Array(pairs.buffer, 0, bags.words.length * draws);
  const start = await assignAtRandom(context, { bags, wordCount, assignments });

  const curve = new LossCurve(iterations);
  const state = { assignments: pairs, curve: curve.state };
  const splash = new Splash(curve.paced(context), { length: bags.offsets.length - 1 }, { state });
  const wordTopics = splash.shared.declareArray('wordTopics', start.wordTopics, { merge: 'sum' });
  const topicTotals = splash.shared.declareArray('topicTotals', start.topicTotals, { merge: 'sum' });
  const fixed = { ...bags, topics, draws, assignments, priors: Float64Array.of(alpha * draws, beta * draws) };
  await splash.run({
    rounds: iterations,
    shuffle: false,
    processBatch(batch) {
      const counts = {
        wordTopics: batch.array<Int32Array>('wordTopics'),
        topicTotals: batch.array('topicTotals'),
      };
      kernels().sampleTopics({
        ...fixed,
        ...counts,
        order: batch.order,
        seed: 1 + batch.random.below(LARGEST_SEED),
      });
      curve.note(batch.round, () => perplexityOfDraws(fixed, counts, context.settings));
    },
  });
  return { wordTopics: wordTopics.toArray(), topicTotals: topicTotals.toArray(), losses: curve.points() };
}

/** All draws of an entry start in one topic: spread out, they would make the topics slow to differ. */
async function assignAtRandom(
  { settings, gang, random }: RowContext<LdaSettings>,
  { bags, wordCount, assignments }: { bags: Bags; wordCount: number; assignments: Uint16Array },
): Promise<TopicCounts> {
  const { topics, oversampling: draws } = settings;
  const stride = topicStride(topics);
  const source = random.fork(`first topics of rank ${gang.rank}`);
  const wordTopics = new Int32Array(wordCount * stride);
  const topicTotals = new Float64Array(topics);
  for (let entry = 0; entry < bags.words.length; entry++) {
    const topic = source.below(topics);
    for (let draw = 0; draw < draws; draw++) assignments[entry * draws + draw] = topic;
    wordTopics[bags.words[entry]! * stride + topic]! += draws * bags.counts[entry]!;
    topicTotals[topic]! += draws * bags.counts[entry]!;
  }
  await gang.allReduce(wordTopics);
  await gang.allReduce(topicTotals);
  return { wordTopics, topicTotals };
}
