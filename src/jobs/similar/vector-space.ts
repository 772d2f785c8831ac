/** Similar words and documents in the result of a paragraphVectors job. */
import leven from 'leven';
import { encodeTexts } from '../../algorithms/paragraph-vectors/corpus.ts';
import { WORDS_FILE } from '../../algorithms/paragraph-vectors/exports.ts';
import {
  inferVectors,
  inferWords,
  readParagraphModel,
  type ParagraphModel,
} from '../../algorithms/paragraph-vectors/model.ts';
import { directionOf, nearestRows } from '../../algorithms/paragraph-vectors/neighbours.ts';
import { readWord2vec } from '../../algorithms/paragraph-vectors/word2vec-file.ts';
import { PREDICTORS } from '../../kernels/paragraph-tasks.ts';
import { readResult, type Result } from '../../storage/results/index.ts';
import type { Storage } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import { modelOfResult } from '../load-model.ts';
import { TrainedDocuments, type SimilarDocument } from './trained-documents.ts';

const SUGGESTIONS = { count: 3, mostEdits: 2 };

export interface Term {
  kind: 'word' | 'text' | 'id';
  value: string;
  sign: 1 | -1;
}

export interface SimilarWord {
  word: string;
  similarity: number;
}

export class VectorSpace {
  readonly #result: Result;
  readonly #model: ParagraphModel;
  readonly #documents: TrainedDocuments;
  #wordVectors: Promise<Float32Array> | undefined;

  static async open(storage: Storage, uri: string): Promise<VectorSpace> {
    const result = (await storage.stat(uri)) ? undefined : await readResult(storage, uri);
    const step = result?.manifest.kind === 'model' ? (await modelOfResult(result)).steps.at(-1) : undefined;
    if (result && step?.algorithm === 'paragraphVectors') {
      return new VectorSpace(storage, result, await readParagraphModel(step.files));
    }
    const found = step ? `${uri} holds a ${step.algorithm} model` : `There is no trained model at ${uri}`;
    throw new UserError(`${found}. Give the output folder of a TrainJob of paragraphVectors.`);
  }

  private constructor(storage: Storage, result: Result, model: ParagraphModel) {
    this.#result = result;
    this.#model = model;
    this.#documents = new TrainedDocuments(storage, result, model.settings.dimensions);
  }

  /** One word is that word, in the vocabulary's spelling. Anything else is a text. */
  termFor(written: string, sign: Term['sign']): Term {
    const words = this.#model.tokenizer.words(written);
    return words.length === 1
      ? { kind: 'word', value: words[0]!, sign }
      : { kind: 'text', value: written, sign };
  }

  /** Words of the texts that count for nothing. */
  unknownWords(terms: Term[]): string[] {
    const { tokenizer, places } = this.#model;
    const words = terms.flatMap(({ kind, value }) => (kind === 'text' ? tokenizer.words(value) : []));
    return [...new Set(words.filter((word) => places.find(word) < 0))];
  }

  /** Leaves out the words that were asked with. */
  async similarWords(terms: Term[], count: number): Promise<SimilarWord[]> {
    const asked = valuesOf(terms, 'word');
    const infersWords = this.#keepsWordsApart && terms.some((term) => term.kind !== 'word');
    const direction = await this.#directionOf(terms, infersWords);
    const vectors = infersWords
      ? inferWords(this.#model, 0, this.#model.vocabulary.words.length)
      : await this.#words();
    const nearest = nearestRows(vectors, direction, count + asked.size);
    const words = nearest.map(({ row, similarity }) => ({
      word: this.#model.vocabulary.words[row]!,
      similarity,
    }));
    return words.filter(({ word }) => !asked.has(word)).slice(0, count);
  }

  /** Leaves out the documents that were asked with. */
  async similarDocuments(terms: Term[], count: number): Promise<SimilarDocument[]> {
    const asked = valuesOf(terms, 'id');
    const direction = await this.#directionOf(terms, this.#keepsWordsApart);
    const nearest = await this.#documents.nearest(direction, count + asked.size);
    return nearest.filter(({ id }) => !asked.has(id)).slice(0, count);
  }

  /**
   * Concatenation gives words and documents unrelated axes. To be compared with documents, a word then takes the
   * vector of a document that holds it alone.
   */
  get #keepsWordsApart(): boolean {
    return this.#model.network.predictor === PREDICTORS.concatenate;
  }

  async #directionOf(terms: Term[], infersWords: boolean): Promise<Float64Array> {
    const vectors = [];
    for (const term of terms) {
      const isWord = term.kind === 'word';
      const vector = await (isWord
        ? this.#vectorOfWord(term.value, infersWords)
        : this.#vectorOfDocument(term));
      vectors.push({ vector, sign: term.sign });
    }
    const direction = directionOf(vectors);
    if (direction.some((value) => value !== 0)) return direction;
    throw new UserError('The terms cancel each other out. Subtract something other than what you add.');
  }

  async #vectorOfDocument({ kind, value }: Term): Promise<Float32Array> {
    const isText = kind === 'text';
    const vector = isText
      ? inferVectors(this.#model, encodeTexts([value], this.#model))
      : await this.#documents.vectorOf(value);
    if (!vector) {
      throw new UserError(`No document of ${this.#result.folder} has the id ${JSON.stringify(value)}.`);
    }
    if (vector.some((entry) => entry !== 0)) return vector;
    throw new UserError(
      `The model knows no word of the ${isText ? 'text' : 'document'} ${JSON.stringify(value)}.`,
    );
  }

  async #vectorOfWord(word: string, isInferred: boolean): Promise<Float32Array> {
    const { places, settings, vocabulary } = this.#model;
    const row = places.find(word);
    if (row >= 0) {
      if (isInferred) return inferWords(this.#model, row, 1);
      return (await this.#words()).subarray(row * settings.dimensions, (row + 1) * settings.dimensions);
    }
    const close = vocabulary.words.filter((known) => leven(known, word) <= SUGGESTIONS.mostEdits);
    const closest = close
      .sort((left, right) => leven(left, word) - leven(right, word))
      .slice(0, SUGGESTIONS.count);
    const hint = closest.length > 0 ? ` Words like it: ${closest.join(', ')}.` : '';
    throw new UserError(
      `The word ${JSON.stringify(word)} was absent from the documents, or too rare to keep.${hint}`,
    );
  }

  #words(): Promise<Float32Array> {
    return (this.#wordVectors ??= this.#readWords());
  }

  async #readWords(): Promise<Float32Array> {
    const { vocabulary, settings } = this.#model;
    const bytes = await this.#result.read(WORDS_FILE);
    const values = new Float32Array(vocabulary.words.length * settings.dimensions);
    let row = 0;
    for await (const entries of readWord2vec({ uri: WORDS_FILE, read: () => [bytes] })) {
      for (const { vector } of entries) values.set(vector(), row++ * settings.dimensions);
    }
    return values;
  }
}

function valuesOf(terms: Term[], kind: Term['kind']): Set<string> {
  return new Set(terms.filter((term) => term.kind === kind).map((term) => term.value));
}
