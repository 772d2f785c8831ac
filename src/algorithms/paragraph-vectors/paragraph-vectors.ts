import { deserialize, serialize } from 'node:v8';
import type { ParagraphVectorsSettings } from '../../api/paragraph-vectors.ts';
import { UserError } from '../../support/errors.ts';
import { allFinite } from '../safetensors.ts';
import type { RowStream, StreamAlgorithm, StreamContext } from '../stream-algorithm.ts';
import { placesOf } from '../text-list.ts';
import { encodeCorpus } from './corpus.ts';
import { exportDocuments, exportWords, wordVectorsOf } from './exports.ts';
import { findingsOf } from './findings.ts';
import { loadParagraphModel, noTextError, writeParagraphModel, type ParagraphModel } from './model.ts';
import { emptyNetwork, randomize } from './network.ts';
import { applyStartVectors, checkStartVectors } from './start-vectors.ts';
import { openTokenizer } from './tokenizer.ts';
import { trainInGang, type Training } from './train-in-gang.ts';
import { countWords, type Vocabulary } from './vocabulary.ts';

type Context = StreamContext<ParagraphVectorsSettings>;

export const paragraphVectors: StreamAlgorithm<ParagraphVectorsSettings> = {
  takes: 'stream',

  check(_settings, { hasTexts }) {
    if (hasTexts === false) throw noTextError();
  },

  async train(context) {
    const { settings, gang, wordVectors } = context;
    if (wordVectors) await checkStartVectors(wordVectors, settings.dimensions);
    const rows = await context.readRows();
    const model = await untrainedModel(context, rows);
    const { network, vocabulary } = model;
    const started = wordVectors && { startedWords: await applyStartVectors(context, wordVectors, model) };
    const corpus = encodeCorpus(context, rows, model, network.stride);
    const sums = Float64Array.of(corpus.tokens, corpus.emptyDocuments);
    await gang.allReduce(sums);
    const [tokens = 0, unknownTexts = 0] = sums;

    const training: Training = { context, network, corpus, totals: { documents: rows.total, tokens } };
    const epochLosses = await trainInGang(training);
    if (!allFinite(network.outputs) || !allFinite(network.wordVectors)) {
      throw new UserError('Training diverged. Lower algorithm.paragraphVectors.stepSize.');
    }

    const words = await wordVectorsOf(training, model);
    await exportDocuments(training, rows, model.tokenizer);
    if (gang.rank === 0) await exportWords(training, words);
    return {
      files: gang.rank === 0 ? writeParagraphModel(model) : {},
      metrics: {
        words: vocabulary.words.length,
        tokens,
        unknownTexts,
        ...started,
        loss: epochLosses.at(-1)!,
      },
      findings: () => findingsOf(model, words, epochLosses),
      ignoresFeatures: true,
    };
  },

  load: loadParagraphModel,
};

async function untrainedModel(context: Context, rows: RowStream): Promise<ParagraphModel> {
  const { settings, checkpoints, random } = context;
  const tokenizer = await openTokenizer(settings);
  const saved = await checkpoints.stage('vocabulary', async () =>
    serialize(await countWords(context, rows, tokenizer)),
  );
  const vocabulary = deserialize(saved) as Vocabulary;
  const network = emptyNetwork(settings, vocabulary.counts);
  randomize(network, settings.dimensions, random);
  return { settings, vocabulary, network, tokenizer, places: placesOf(vocabulary.words) };
}
