/** Documents as counts of words. */
import type { RowBatch } from '../../data/rows.ts';
import type { Bags } from '../../kernels/topic-tasks.ts';
import { UserError } from '../../support/errors.ts';
import { tokenize } from './tokenizer.ts';

/** Features are float32, which counts no further. */
const LARGEST_COUNT = 2 ** 24;
/** Documents between two signs of life. */
const PROGRESS_STRIDE = 256;

/** A word of a text, or the index of a feature. */
export type Term = string | number;

/** Bags whose words are places in a list of their own. */
export interface Corpus extends Bags {
  terms: Term[];
}

/** Numbers terms as they first appear. */
class CorpusBuilder {
  readonly #places = new Map<Term, number>();
  /** Per term, the last entry that counts it. */
  readonly #lastEntries: number[] = [];
  readonly #offsets = [0];
  #words = new Uint32Array(1024);
  #counts = new Int32Array(1024);
  #entries = 0;

  add(term: Term, count: number): void {
    let word = this.#places.get(term);
    if (word === undefined) {
      word = this.#lastEntries.push(-1) - 1;
      this.#places.set(term, word);
    }
    if (this.#lastEntries[word]! < this.#offsets.at(-1)!) {
      if (this.#entries === this.#words.length) this.#grow();
      this.#words[this.#entries] = word;
      this.#lastEntries[word] = this.#entries++;
    }
    this.#counts[this.#lastEntries[word]!]! += count;
  }

  endDocument(): void {
    this.#offsets.push(this.#entries);
  }

  finish(): Corpus {
    return {
      terms: [...this.#places.keys()],
      offsets: Uint32Array.from(this.#offsets),
      words: this.#words.subarray(0, this.#entries),
      counts: this.#counts.subarray(0, this.#entries),
    };
  }

  #grow(): void {
    const [words, counts] = [this.#words, this.#counts];
    (this.#words = new Uint32Array(2 * words.length)).set(words);
    (this.#counts = new Int32Array(2 * counts.length)).set(counts);
  }
}

export function corpusOf(batch: RowBatch, isText: boolean, showLife = () => {}): Corpus {
  if (isText && !batch.texts && batch.count > 0) {
    throw new UserError(
      'This lda model reads text, but these rows have none. Name its column in input.text.',
    );
  }
  const builder = new CorpusBuilder();
  for (let row = 0; row < batch.count; row++) {
    if (row % PROGRESS_STRIDE === 0) showLife();
    if (isText) for (const word of tokenize(batch.texts![row]!)) builder.add(word, 1);
    else addFeatures(builder, batch, row);
    builder.endDocument();
  }
  return builder.finish();
}

function addFeatures(builder: CorpusBuilder, batch: RowBatch, row: number): void {
  const { features } = batch;
  const isSparse = features.kind === 'sparse';
  const start = isSparse ? features.offsets[row]! : row * features.dimension;
  const end = isSparse ? features.offsets[row + 1]! : start + features.dimension;
  for (let entry = start; entry < end; entry++) {
    const count = features.values[entry]!;
    if (count === 0) continue;
    if (!Number.isInteger(count) || count < 0 || count > LARGEST_COUNT) throw notACount(batch, row, count);
    builder.add(isSparse ? features.indices[entry]! : entry - start, count);
  }
}

function notACount({ ids, positions }: RowBatch, row: number, value: number): UserError {
  return new UserError(
    `lda takes counts of words, whole numbers from 0 to ${LARGEST_COUNT}, but the row with id ` +
      `${ids?.[row] ?? positions[row]} holds ${Number(value.toPrecision(7))}. ` +
      'Give plain counts, or name a column of text in input.text.',
  );
}

/** The same documents in the words of a vocabulary. Other terms are dropped. */
export function inVocabulary(corpus: Corpus, places: Map<Term, number>): Bags {
  const renumbered = Int32Array.from(corpus.terms, (term) => places.get(term) ?? -1);
  const offsets = new Uint32Array(corpus.offsets.length);
  const words = new Uint32Array(corpus.words.length);
  const counts = new Int32Array(corpus.words.length);
  let kept = 0;
  for (let document = 1; document < offsets.length; document++) {
    for (let entry = corpus.offsets[document - 1]!; entry < corpus.offsets[document]!; entry++) {
      const word = renumbered[corpus.words[entry]!]!;
      if (word < 0) continue;
      words[kept] = word;
      counts[kept++] = corpus.counts[entry]!;
    }
    offsets[document] = kept;
  }
  return { offsets, words: words.subarray(0, kept), counts: counts.subarray(0, kept) };
}

/** The documents from `start` up to `end`. */
export function sliceBags({ offsets, words, counts }: Bags, start: number, end: number): Bags {
  const own = offsets.subarray(start, end + 1);
  const [first, last] = [own[0]!, own.at(-1)!];
  return {
    offsets: own.map((offset) => offset - first),
    words: words.subarray(first, last),
    counts: counts.subarray(first, last),
  };
}
