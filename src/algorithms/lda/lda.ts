import type { LdaSettings } from '../../api/lda.ts';
import type { Score } from '../../api/score.ts';
import type { Metrics } from '../../api/status.ts';
import { topicStride, type Bags } from '../../kernels/topic-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { Pace, RowAlgorithm, RowContext } from '../algorithm.ts';
import { lossChart } from '../findings.ts';
import { scoredRows } from '../scoring/scorer.ts';
import { placesOf } from '../text-list.ts';
import { corpusOf, inVocabulary, type Term } from './bags.ts';
import { perplexityScore, topicLists } from './findings.ts';
import { scoreCompletion } from './mixtures.ts';
import { loadTopicModel, writeTopicModel, type TopicModel } from './model.ts';
import { sampleCounts, type TopicCounts } from './sample.ts';
import { chooseWords, countTerms, listedWords, nameFeatures, namesIn, type TermUse } from './vocabulary.ts';

/** Each rank holds several copies of the table of words and topics. */
const MOST_TABLE_ENTRIES = 2 ** 27;
const LARGEST_TABLE_COUNT = 2 ** 31 - 1;
/** The share of the work that is done when sampling ends. */
const SAMPLING_SHARE = 0.95;
/** Without validation rows, the report scores one training document in this many, and no more than this. */
const SCORED_SAMPLE = { spacing: 20, most: 200 };

type Context = RowContext<LdaSettings>;

interface Documents extends Pick<TopicModel, 'names' | 'bags'> {
  /** This rank's. */
  own: Bags;
  places: Map<Term, number>;
  tokens: number;
  wordShares: number[];
}

export const lda: RowAlgorithm<LdaSettings> = {
  takes: 'rows',

  check(_settings, { dimension, hasTexts }) {
    if (hasTexts !== false || dimension !== 0) return;
    throw new UserError('lda needs text or counts of words. Name a column of text in input.text.');
  },

  async train(context) {
    const { settings, gang, progress } = context;
    const documents = await readDocuments(context);
    const { names, bags, tokens } = documents;
    const sampling = {
      ...context,
      progress: (stage: string, share: number, pace?: Pace) => progress(stage, share * SAMPLING_SHARE, pace),
    };
    const counts = await sampleCounts(sampling, documents.own, names.length);
    const wordTopics = probabilitiesOf(counts, settings);
    const model = { topics: settings.topics, alpha: settings.alpha, wordTopics, names, bags };
    const { score, ...validated } = await validate(context, model, documents);
    const metrics = { words: names.length, tokens, ...validated.metrics };
    const shares = Array.from(counts.topicTotals, (total) => total / settings.oversampling / tokens);
    const files = gang.rank === 0 ? writeTopicModel(model, shares, settings.topWords) : {};
    const curve = lossChart({ x: 'Iteration', y: 'Perplexity' }, { training: counts.losses });
    const note = 'Of some training documents, with all their words known, so it is lower than a fair figure.';
    const findings = () => ({ scores: [score], charts: [topicLists(model, shares), { ...curve, note }] });
    return { files, metrics, findings, ignoresFeatures: !bags };
  },

  load: loadTopicModel,
};

async function readDocuments({ settings, rows, gang, vocabulary, progress }: Context): Promise<Documents> {
  const isText = rows.texts !== undefined;
  const listed = vocabulary === undefined ? undefined : namesIn(vocabulary);
  const corpus = corpusOf(rows, isText, () => progress('counting words', 0));
  let uses = await countTerms(gang, corpus);
  if (uses.length === 0) throw new UserError('The documents hold no words. Check spec.input.');
  if (isText) uses = listed ? listedWords(uses, listed) : chooseWords(uses, rows.total, settings);
  checkSize(uses, settings);

  const terms = uses.map((use) => use.term);
  const places = placesOf(terms);
  const tokens = uses.reduce((sum, use) => sum + use.tokens, 0);
  const common = {
    own: inVocabulary(corpus, places),
    places,
    tokens,
    wordShares: uses.map((use) => use.tokens / tokens),
  };
  if (isText) return { ...common, names: terms as string[] };
  const bags = { dimension: rows.features.dimension, features: terms as number[] };
  return { ...common, names: nameFeatures(bags.features, listed), bags };
}

function checkSize(uses: TermUse[], { topics, oversampling }: LdaSettings): void {
  if (uses.length * topics > MOST_TABLE_ENTRIES) {
    throw new UserError(
      `algorithm.lda.topics can be at most ${Math.floor(MOST_TABLE_ENTRIES / uses.length)} ` +
        `for ${uses.length} words. Ask for fewer topics, or use fewer words.`,
    );
  }
  const tooFrequent = uses.find((use) => use.tokens * oversampling > LARGEST_TABLE_COUNT);
  if (!tooFrequent) return;
  throw new UserError(
    `The word ${JSON.stringify(tooFrequent.term)} occurs ${tooFrequent.tokens} times, and that times ` +
      `algorithm.lda.oversampling must stay under 2^31. Lower it, or train on an input.sample.`,
  );
}

function probabilitiesOf({ wordTopics, topicTotals }: TopicCounts, settings: LdaSettings): Float32Array {
  const stride = topicStride(settings.topics);
  const beta = settings.beta * settings.oversampling;
  const totals = topicTotals.map((total) => total + beta * (wordTopics.length / stride));
  const probabilities = new Float32Array(wordTopics.length);
  for (let row = 0; row < wordTopics.length; row += stride) {
    for (let topic = 0; topic < totals.length; topic++) {
      probabilities[row + topic] = (wordTopics[row + topic]! + beta) / totals[topic]!;
    }
  }
  return probabilities;
}

async function validate(
  context: Context,
  model: TopicModel,
  { places, wordShares }: Documents,
): Promise<{ score: Score; metrics: Metrics }> {
  const { validation, gang, warn } = context;
  const sampleSize = Math.min(Math.ceil(context.rows.total / SCORED_SAMPLE.spacing), SCORED_SAMPLE.most);
  const { rows, measuredOn } = scoredRows(context.rows, validation, sampleSize);
  const progress = (share = 0) =>
    context.progress('validating', SAMPLING_SHARE + share * (1 - SAMPLING_SHARE));
  const heldOut = inVocabulary(corpusOf(rows, !model.bags, progress), places);
  const totals = scoreCompletion({ ...model, wordShares }, heldOut, progress);
  await gang.allReduce(totals);
  const score = perplexityScore(totals, measuredOn);
  const scoredTokens = totals[1]!;
  if (!validation) return { score, metrics: {} };
  if (scoredTokens > 0) return { score, metrics: { perplexity: score.value, scoredTokens } };
  warn('There is no perplexity, because no validation document has two known words.');
  return { score, metrics: {} };
}
