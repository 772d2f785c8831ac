import { deserialize, serialize } from 'node:v8';
import type { ParagraphVectorsSettings } from '../../api/paragraph-vectors.ts';
import { UserError } from '../../support/errors.ts';
import { allFinite } from '../safetensors.ts';
import type { RowStream, StreamAlgorithm, StreamContext } from '../stream-algorithm.ts';
import { encodeCorpus, floatsIn } from './corpus.ts';
import { exportDocuments, exportWords, wordVectorsOf } from './exports.ts';
import { findingsOf } from './findings.ts';
import { loadParagraphModel, noTextError, writeParagraphModel, type ParagraphModel } from './model.ts';
import { emptyNetwork, isZero, randomize } from './network.ts';
import { applyStartVectors, checkStartVectors } from './start-vectors.ts';
import { openTokenizer } from './tokenizer.ts';
import { trainInGang } from './train-in-gang.ts';
import { trainOnServers } from './train-on-servers.ts';
import { defaultStepSize, type Training } from './training.ts';
import { countWords, type Vocabulary } from './vocabulary.ts';
import { WordTable } from './word-table.ts';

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
    const untrained = await untrainedModel(context, rows);
    const { network, vocabulary } = untrained;
    const started = wordVectors && { startedWords: await applyStartVectors(context, wordVectors, untrained) };
    const corpus = encodeCorpus(context, rows, untrained, network.stride);
    const sums = Float64Array.of(corpus.tokens, corpus.emptyDocuments);
    await gang.allReduce(sums);
    const [tokens = 0, unknownTexts = 0] = sums;

    const totals = { documents: rows.total, tokens };
    const { stepSize = defaultStepSize(settings, totals), inferenceEpochs = Math.ceil(settings.epochs / 2) } =
      settings;
    const training: Training = { context, network, corpus, totals, stepSize };
    const epochLosses = await (context.parameterServer ? trainOnServers(training) : trainInGang(training));
    const center = await meanDocument(training);
    if (![network.outputs, network.wordVectors, center].every(allFinite)) {
      throw new UserError(
        `Training diverged. Set algorithm.paragraphVectors.stepSize lower than ${stepSize}.`,
      );
    }

    const model: ParagraphModel = {
      ...untrained,
      center,
      settings: { ...settings, stepSize, inferenceEpochs },
    };
    const words = await wordVectorsOf(training, model);
    await exportDocuments(training, rows, model);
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

async function untrainedModel(
  context: Context,
  rows: RowStream,
): Promise<Omit<ParagraphModel, 'settings' | 'center'>> {
  const { settings, checkpoints, random } = context;
  const tokenizer = await openTokenizer(settings);
  const saved = await checkpoints.stage('vocabulary', async () =>
    serialize(await countWords(context, rows, tokenizer)),
  );
  const vocabulary = deserialize(saved) as Vocabulary;
  const network = emptyNetwork(settings, vocabulary.counts);
  randomize(network, settings.dimensions, random);
  return { vocabulary, network, tokenizer, places: new WordTable(vocabulary.words) };
}

/** Of those that took a step. */
async function meanDocument({
  context: { gang, settings },
  corpus,
  network,
}: Training): Promise<Float32Array> {
  const { dimensions } = settings;
  // The count follows the sums.
  const sums = new Float64Array(dimensions + 1);
  for (const chunk of corpus.chunks) addVectors(sums, floatsIn(chunk.vectors.read()), network.stride);
  await gang.allReduce(sums);
  return Float32Array.from(sums.subarray(0, dimensions), (sum) => sum / Math.max(1, sums[dimensions]!));
}

function addVectors(sums: Float64Array, vectors: Float32Array, stride: number): void {
  const dimensions = sums.length - 1;
  for (let start = 0; start < vectors.length; start += stride) {
    if (!isZero(vectors, start, dimensions)) sums[dimensions]!++;
    for (let at = 0; at < dimensions; at++) sums[at]! += vectors[start + at]!;
  }
}
