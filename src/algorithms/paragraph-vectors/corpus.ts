/** A rank's documents as word numbers, with their vectors, in small chunks that may lie on disk. */
import { sliceRows } from '../../data/row-slices.ts';
import type { RowBatch } from '../../data/rows.ts';
import type { SpillBlock } from '../../data/spill.ts';
import type { Paragraphs } from '../../kernels/paragraph-tasks.ts';
import { bytesOf } from '../safetensors.ts';
import type { RowStream, StreamContext } from '../stream-algorithm.ts';
import type { Tokenizer } from './tokenizer.ts';
import type { WordTable } from './word-table.ts';

/** Chunks are shuffled, and the documents within each. Small ones keep a sorted input from steering the model. */
const CHUNK_DOCUMENTS = 256;
const ENTRY_BYTES = 4;

export type EncodedTexts = Pick<Paragraphs, 'offsets' | 'words'>;

export interface Chunk {
  documents: number;
  /** The offsets, then the words. */
  texts: SpillBlock;
  /** documents × stride. */
  vectors: SpillBlock;
}

export interface Corpus {
  chunks: Chunk[];
  documents: number;
  tokens: number;
  /** Those with no known word. */
  emptyDocuments: number;
}

export interface TextEncoder {
  tokenizer: Tokenizer;
  places: WordTable;
}

/** Unknown words are left out. */
export function encodeTexts(texts: string[], { tokenizer, places }: TextEncoder): EncodedTexts {
  const offsets = new Uint32Array(texts.length + 1);
  const words: number[] = [];
  function addIfKnown(source: string, start: number, end: number): void {
    const word = places.find(source, start, end);
    if (word >= 0) words.push(word);
  }
  for (const [index, text] of texts.entries()) {
    tokenizer.visitWords(text, addIfKnown);
    offsets[index + 1] = words.length;
  }
  return { offsets, words: new Uint32Array(words) };
}

export function countEmpty({ offsets }: EncodedTexts): number {
  return offsets.subarray(1).filter((end, document) => end === offsets[document]).length;
}

/** The rows of each chunk, in the order of the chunks. */
export function* rowsOfChunks(rows: RowStream): Iterable<RowBatch> {
  for (const batch of rows.batches()) {
    for (let start = 0; start < batch.count; start += CHUNK_DOCUMENTS) {
      yield sliceRows(batch, start, Math.min(batch.count, start + CHUNK_DOCUMENTS));
    }
  }
}

export function encodeCorpus(
  { spill, progress }: Pick<StreamContext<unknown>, 'spill' | 'progress'>,
  rows: RowStream,
  encoder: TextEncoder,
  stride: number,
): Corpus {
  const corpus: Corpus = { chunks: [], documents: rows.count, tokens: 0, emptyDocuments: 0 };
  for (const { count, texts } of rowsOfChunks(rows)) {
    progress('counting words', 0);
    const encoded = encodeTexts(texts!, encoder);
    corpus.tokens += encoded.words.length;
    corpus.emptyDocuments += countEmpty(encoded);
    corpus.chunks.push({
      documents: count,
      texts: spill.keep(Buffer.concat([bytesOf(encoded.offsets), bytesOf(encoded.words)])),
      vectors: spill.keep(new Uint8Array(count * stride * ENTRY_BYTES)),
    });
  }
  return corpus;
}

export function textsIn(bytes: Uint8Array, documents: number): EncodedTexts {
  const entries = new Uint32Array(bytes.buffer, bytes.byteOffset, bytes.length / ENTRY_BYTES);
  return { offsets: entries.subarray(0, documents + 1), words: entries.subarray(documents + 1) };
}

export function floatsIn(bytes: Uint8Array): Float32Array {
  return new Float32Array(bytes.buffer, bytes.byteOffset, bytes.length / ENTRY_BYTES);
}
