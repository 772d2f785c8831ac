/** The files of a model of paragraph vectors, and the inference that they allow. */
import { z } from 'zod';
import { paragraphVectorsFields } from '../../api/paragraph-vectors.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import type { ParagraphNetwork } from '../../kernels/paragraph-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import {
  damagedModel,
  readSafetensors,
  writeSafetensors,
  type Tensor,
  type TensorFile,
} from '../safetensors.ts';
import { readTextList, writeTextList } from '../text-list.ts';
import { countEmpty, encodeTexts, type EncodedTexts, type TextEncoder } from './corpus.ts';
import { emptyNetwork, isZero, matricesOf, rowsFrom, withWidth } from './network.ts';
import { openTokenizer } from './tokenizer.ts';
import type { Vocabulary } from './vocabulary.ts';
import { WordTable } from './word-table.ts';

const WEIGHTS_FILE = 'model.safetensors';
const VOCABULARY_FILE = 'vocabulary.json';
const FORMAT_VERSION = 1;
/** One seed for all texts: two that are alike then meet the same noise, and stay alike. */
const INFERENCE_SEED = 1;
/** Inference starts at the center and stops short of a full fit, which would follow a text's rare words too far. */
const INFERENCE_STEP_SHARE = 0.5;

const savedSettings = z
  .object(paragraphVectorsFields.shape)
  .omit({
    minCount: true,
    maxWords: true,
    wordVectors: true,
    lockWordVectors: true,
    word2vec: true,
    previewLength: true,
  })
  .required({ stepSize: true, inferenceEpochs: true });

export interface ParagraphModel extends TextEncoder {
  settings: z.output<typeof savedSettings>;
  vocabulary: Vocabulary;
  network: ParagraphNetwork;
  /** The mean of the trained documents. They all share it, so it is taken out of every vector that users see. */
  center: Float32Array;
}

/** The matrices that inference reads. */
function savedMatrices({ settings, network }: Pick<ParagraphModel, 'settings' | 'network'>) {
  const { words, outputs } = matricesOf(network);
  return Object.entries(settings.mode === 'dm' ? { words, outputs } : { outputs });
}

export function writeParagraphModel(model: ParagraphModel): ModelFiles {
  const { settings, network, vocabulary } = model;
  const tensors: Record<string, Tensor> = {
    counts: { shape: [vocabulary.counts.length], values: Float64Array.from(vocabulary.counts) },
    center: { shape: [settings.dimensions], values: model.center },
  };
  for (const [name, { values, width, touched }] of savedMatrices(model)) {
    const shape = [touched.length, (width / network.stride) * settings.dimensions];
    tensors[name] = { shape, values: withWidth(values, network.stride, settings.dimensions) };
  }
  const metadata = {
    formatVersion: String(FORMAT_VERSION),
    settings: JSON.stringify(savedSettings.parse(settings)),
  };
  return {
    [WEIGHTS_FILE]: writeSafetensors({ tensors, metadata }),
    [VOCABULARY_FILE]: writeTextList(vocabulary.words),
  };
}

function readSettings(metadata: Record<string, string>): ParagraphModel['settings'] {
  if (Number(metadata.formatVersion) > FORMAT_VERSION) {
    throw new UserError(`${WEIGHTS_FILE} is from a later release. Upgrade Covey to use this model.`);
  }
  try {
    return savedSettings.parse(JSON.parse(metadata.settings!));
  } catch {
    throw damagedModel(WEIGHTS_FILE, 'it lacks the settings of paragraph vectors');
  }
}

function readNetwork(
  tensors: TensorFile['tensors'],
  settings: ParagraphModel['settings'],
  counts: number[],
): ParagraphNetwork {
  const network = emptyNetwork(settings, counts);
  for (const [name, { values }] of savedMatrices({ settings, network })) {
    const saved = tensors[name]?.values;
    if (
      !(saved instanceof Float32Array) ||
      saved.length !== (values.length / network.stride) * settings.dimensions
    ) {
      throw damagedModel(WEIGHTS_FILE, `its matrix "${name}" does not fit its settings`);
    }
    values.set(withWidth(saved, settings.dimensions, network.stride));
  }
  return network;
}

export async function readParagraphModel(files: ModelFiles): Promise<ParagraphModel> {
  const { tensors, metadata } = readSafetensors(files[WEIGHTS_FILE], WEIGHTS_FILE);
  const settings = readSettings(metadata);
  const words = readTextList(files, VOCABULARY_FILE);
  const counts = Array.from(tensors.counts?.values ?? []);
  if (words.length === 0 || counts.length !== words.length || counts.some((count) => count < 1)) {
    throw damagedModel(WEIGHTS_FILE, `it needs a count for each word of ${VOCABULARY_FILE}`);
  }
  const center = Float32Array.from(tensors.center?.values ?? []);
  if (center.length !== settings.dimensions) throw damagedModel(WEIGHTS_FILE, 'it needs a "center"');
  const network = readNetwork(tensors, settings, counts);
  const tokenizer = await openTokenizer(settings);
  return {
    settings,
    vocabulary: { words, counts },
    network,
    center,
    tokenizer,
    places: new WordTable(words),
  };
}

/** texts × dimensions. A text with no known word gets zeros. */
export function inferVectors(model: ParagraphModel, texts: EncodedTexts): Float32Array {
  const { settings, network, center } = model;
  const count = texts.offsets.length - 1;
  const vectors = new Float32Array(count * network.stride);
  for (let text = 0; text < count; text++) vectors.set(center, text * network.stride);
  kernels().fitParagraphs({
    ...network,
    ...texts,
    vectors,
    order: rowsFrom(0, count),
    inferencePasses: settings.inferenceEpochs,
    seed: INFERENCE_SEED,
    firstStep: settings.stepSize * INFERENCE_STEP_SHARE,
    lastStep: 0,
    loss: new Float64Array(2),
  });
  return centered(model, vectors);
}

/** For each of these consecutive words, the vector of a document that holds it alone. */
export function inferWords(model: ParagraphModel, first: number, count: number): Float32Array {
  // A word that dm thinned out in every pass would be left with no vector.
  const keepShares =
    model.settings.mode === 'dm' ? model.network.keepShares.map(() => 1) : model.network.keepShares;
  const texts = { offsets: rowsFrom(0, count + 1), words: rowsFrom(first, count) };
  return inferVectors({ ...model, network: { ...model.network, keepShares } }, texts);
}

/** From the kernel's vectors to users'. One that never took a step stays 0. */
export function centered(
  { network: { stride }, center }: ParagraphModel,
  vectors: Float32Array,
): Float32Array {
  const width = center.length;
  const values = new Float32Array((vectors.length / stride) * width);
  for (let row = 0; row * stride < vectors.length; row++) {
    if (isZero(vectors, row * stride, stride)) continue;
    for (let at = 0; at < width; at++) values[row * width + at] = vectors[row * stride + at]! - center[at]!;
  }
  return values;
}

export async function loadParagraphModel(files: ModelFiles): Promise<Model> {
  const model = await readParagraphModel(files);
  const { dimensions } = model.settings;
  return {
    inputDimension: undefined,
    vectorDimension: dimensions,
    describe: () => ({ input: 'text', words: model.vocabulary.words.length, ...model.settings }),
    apply({ texts, count }, tally) {
      if (!texts && count > 0) throw noTextError();
      const encoded = encodeTexts(texts ?? [], model);
      if (tally) tally.unknownTexts = (tally.unknownTexts ?? 0) + countEmpty(encoded);
      return [{ name: 'vector', width: dimensions, values: inferVectors(model, encoded) }];
    },
  };
}

export function noTextError(): UserError {
  return new UserError('paragraphVectors needs text. Name a column of text in input.text.');
}
