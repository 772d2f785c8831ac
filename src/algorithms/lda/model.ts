/** The files of a topic model, and the model that they make. */
import { topicStride } from '../../kernels/topic-tasks.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import { lowestPlaces } from '../../support/heap.ts';
import { requireDimension } from '../model-input.ts';
import { damagedModel, readSafetensors, writeSafetensors, type TensorFile } from '../safetensors.ts';
import { placesOf, readTextList, writeTextList } from '../text-list.ts';
import { corpusOf, inVocabulary, type Term } from './bags.ts';
import { mixturesOf, type Topics } from './mixtures.ts';

const TOPICS_FILE = 'model.safetensors';
const VOCABULARY_FILE = 'vocabulary.json';
const SUMMARY_FILE = 'topics.jsonl';
/** How much of the topics `covey inspect` shows. */
const SHOWN = { topics: 100, words: 10 };

export interface TopicModel extends Topics {
  names: string[];
  /** For a model of bags of words: their dimension, and the feature that counts each word. */
  bags?: { dimension: number; features: number[] };
}

/** A topic's probability of each word. */
function topicRow({ topics, wordTopics, names }: TopicModel, topic: number): Float32Array {
  const stride = topicStride(topics);
  const row = new Float32Array(names.length);
  for (let word = 0; word < row.length; word++) row[word] = wordTopics[word * stride + topic]!;
  return row;
}

function likeliestWords(row: Float32Array, count: number): number[] {
  const negated = new Float64Array(row.length);
  for (let word = 0; word < row.length; word++) negated[word] = -row[word]!;
  return lowestPlaces(negated, count);
}

export function likeliestNames(model: TopicModel, topic: number, count: number): string[] {
  return likeliestWords(topicRow(model, topic), count).map((word) => model.names[word]!);
}

const rounded = (value: number) => Number(value.toPrecision(4));

/** `shares` has each topic's share of the training tokens. */
export function writeTopicModel(model: TopicModel, shares: number[], topWords: number): ModelFiles {
  const { topics, alpha, names, bags } = model;
  const values = new Float32Array(topics * names.length);
  const lines = shares.map((share, topic) => {
    const row = topicRow(model, topic);
    values.set(row, topic * names.length);
    const top = likeliestWords(row, topWords);
    const words = top.map((word) => names[word]);
    const probabilities = top.map((word) => rounded(row[word]!));
    return `${JSON.stringify({ topic, share: rounded(share), words, probabilities })}\n`;
  });
  const file: TensorFile = {
    tensors: { topics: { shape: [topics, names.length], values } },
    metadata: { alpha: String(alpha) },
  };
  if (bags) {
    file.tensors = {
      features: { shape: [names.length], values: Float64Array.from(bags.features) },
      ...file.tensors,
    };
    file.metadata.dimension = String(bags.dimension);
  }
  return {
    [TOPICS_FILE]: writeSafetensors(file),
    [VOCABULARY_FILE]: writeTextList(names),
    [SUMMARY_FILE]: Buffer.from(lines.join('')),
  };
}

function readTopicModel(files: ModelFiles): TopicModel {
  const file = readSafetensors(files[TOPICS_FILE], TOPICS_FILE);
  const names = readTextList(files, VOCABULARY_FILE);
  const { shape, values } = file.tensors.topics ?? { shape: [], values: [] };
  const [topics = 0, words] = shape;
  const alpha = Number(file.metadata.alpha);
  if (words !== names.length || values.length !== topics * words || values.length === 0 || !(alpha > 0)) {
    throw damagedModel(
      TOPICS_FILE,
      `it needs alpha, and a matrix "topics" with the words of ${VOCABULARY_FILE}`,
    );
  }
  const stride = topicStride(topics);
  const wordTopics = new Float32Array(words * stride);
  for (let topic = 0; topic < topics; topic++) {
    for (let word = 0; word < words; word++) {
      wordTopics[word * stride + topic] = values[topic * words + word]!;
    }
  }
  return { topics, alpha, wordTopics, names, bags: readBags(file, words) };
}

function readBags({ tensors: { features }, metadata }: TensorFile, words: number): TopicModel['bags'] {
  if (!features) return undefined;
  const dimension = Number(metadata.dimension);
  if (features.values.length === words && dimension > 0) {
    return { dimension, features: Array.from(features.values) };
  }
  throw damagedModel(TOPICS_FILE, 'it needs a dimension, and a feature for each word');
}

function describeTopics(model: TopicModel): Record<string, string> {
  const shown = Array.from({ length: Math.min(model.topics, SHOWN.topics) }, (_, topic) => {
    return [`topic ${topic}`, likeliestNames(model, topic, SHOWN.words).join(' ')] as const;
  });
  return Object.fromEntries(shown);
}

export function loadTopicModel(files: ModelFiles): Model {
  const model = readTopicModel(files);
  const { topics, alpha, names, bags } = model;
  const places = placesOf<Term>(bags?.features ?? names);
  return {
    inputDimension: bags?.dimension,
    vectorDimension: topics,
    describe: () => ({
      input: bags ? 'bags of words' : 'text',
      topics,
      words: names.length,
      alpha,
      ...describeTopics(model),
    }),
    apply(batch) {
      if (bags) requireDimension(batch.features.dimension, bags.dimension);
      const documents = inVocabulary(corpusOf(batch, !bags), places);
      return [{ name: 'vector', width: topics, values: mixturesOf(model, documents) }];
    },
  };
}
