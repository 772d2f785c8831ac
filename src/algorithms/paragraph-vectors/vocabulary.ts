/** Counts words on all ranks. Each word has one rank that adds up its counts, so none sees all the rare ones. */
import { deserialize, serialize } from 'node:v8';
import type { ParagraphVectorsSettings } from '../../api/paragraph-vectors.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import { UserError } from '../../support/errors.ts';
import type { RowStream, StreamContext } from '../stream-algorithm.ts';
import type { Tokenizer } from './tokenizer.ts';
import { hashOf, WordTable } from './word-table.ts';

/** A rank counts this many different words at once, or twice `maxWords` if that is more. */
const MOST_WORDS_COUNTED = 1_000_000;

/** The most frequent first. */
export interface Vocabulary {
  words: string[];
  counts: number[];
}

type Context = Pick<StreamContext<ParagraphVectorsSettings>, 'settings' | 'gang' | 'progress' | 'warn'>;

export class WordCounter {
  readonly #capacity: number;
  #table = new WordTable();
  #counts: number[] = [];
  /** A count may be too low by this much. */
  mostForgotten = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  add(source: string, start: number, end: number, count: number): void {
    const word = this.#table.find(source, start, end);
    if (word >= 0) {
      this.#counts[word]! += count;
      return;
    }
    if (this.#counts.length >= this.#capacity) this.#forgetRarerHalf();
    this.#counts[this.#table.add(source, start, end)] = count;
  }

  get vocabulary(): Vocabulary {
    return { words: this.#table.words(), counts: this.#counts };
  }

  #forgetRarerHalf(): void {
    const { words, counts } = this.vocabulary;
    const median = Float64Array.from(counts).sort()[counts.length >> 1]!;
    const kept = [...counts.keys()].filter((word) => counts[word]! > median);
    this.#table = new WordTable(kept.map((word) => words[word]!));
    this.#counts = kept.map((word) => counts[word]!);
    this.mostForgotten += median;
  }
}

export async function countWords(
  context: Context,
  rows: RowStream,
  tokenizer: Tokenizer,
): Promise<Vocabulary> {
  const { settings, gang, progress, warn } = context;
  const counter = new WordCounter(Math.max(MOST_WORDS_COUNTED, 2 * settings.maxWords));
  const countOnce = (source: string, start: number, end: number) => counter.add(source, start, end, 1);
  for (const { texts } of rows.batches()) {
    progress('counting words', 0);
    for (const text of texts!) tokenizer.visitWords(text, countOnce);
  }
  const owned = await sumAtOwners(gang, counter.vocabulary);
  const candidates = await allGatherJson(gang, mostFrequent([owned], settings));
  const vocabulary = mostFrequent(candidates, settings);

  const totals = Float64Array.of(owned.words.length, counter.mostForgotten);
  await gang.allReduce(totals);
  const [different = 0, mostForgotten = 0] = totals;
  if (mostForgotten > 0 && gang.rank === 0) {
    warn(
      `There are too many rare words to count them all, so a count may be up to ${mostForgotten} too low.`,
    );
  }
  if (vocabulary.words.length > 0) return vocabulary;
  if (different === 0) throw new UserError('The documents hold no words. Check spec.input.text.');
  throw new UserError(
    `None of the ${different} words in the ${rows.total} documents occurs ${settings.minCount} times. ` +
      'Give more documents, or lower algorithm.paragraphVectors.minCount.',
  );
}

async function sumAtOwners(gang: Gang, own: Vocabulary): Promise<Vocabulary> {
  if (gang.size === 1) return own;
  const parts = Array.from({ length: gang.size }, (): Vocabulary => ({ words: [], counts: [] }));
  for (const [place, word] of own.words.entries()) {
    // The owner's table goes by the low bits.
    const part = parts[(hashOf(word) >>> 20) % gang.size]!;
    part.words.push(word);
    part.counts.push(own.counts[place]!);
  }
  const sums = new WordCounter(Infinity);
  for (const message of await gang.exchange(parts.map((part) => serialize(part)))) {
    const { words, counts } = deserialize(message) as Vocabulary;
    for (const [place, word] of words.entries()) sums.add(word, 0, word.length, counts[place]!);
  }
  return sums.vocabulary;
}

/** Ties go by spelling, so that the order does not depend on the ranks. */
function mostFrequent(parts: Vocabulary[], { minCount, maxWords }: ParagraphVectorsSettings): Vocabulary {
  const uses: { word: string; count: number }[] = [];
  for (const { words, counts } of parts) {
    for (const [place, count] of counts.entries()) {
      if (count >= minCount) uses.push({ word: words[place]!, count });
    }
  }
  uses.sort((left, right) => right.count - left.count || (left.word < right.word ? -1 : 1));
  const kept = uses.slice(0, maxWords);
  return { words: kept.map((use) => use.word), counts: kept.map((use) => use.count) };
}
