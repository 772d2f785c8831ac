/** The vectors that a job writes beside its model. Each rank streams out its own documents. */
import { writeNpy, type MatrixRows } from '../../data/writers/npy.ts';
import type { RowStream } from '../stream-algorithm.ts';
import { floatsIn, rowsOfChunks } from './corpus.ts';
import { centered, inferWords, type ParagraphModel } from './model.ts';
import { withWidth } from './network.ts';
import type { Training } from './training.ts';
import { documentKey, writeWord2vec, type KeyedVectors } from './word2vec-file.ts';

export const WORDS_FILE = 'words.bin';
export const DOCUMENTS_FOLDER = 'documents';
export const PREVIEWS_FOLDER = 'previews';

const EXTENSIONS = { binary: 'bin', text: 'txt' };
const WORDS_PER_BATCH = 1024;

/**
 * Plain dbow has no word vectors, so a word gets the vector of a document that holds it alone.
 * All ranks call this together, and share that work.
 */
export async function wordVectorsOf(
  { context, network }: Training,
  model: ParagraphModel,
): Promise<KeyedVectors> {
  const { gang, settings, progress } = context;
  const keys = model.vocabulary.words;
  if (network.wordVectors.length > 0) {
    return { keys, values: withWidth(network.wordVectors, network.stride, settings.dimensions) };
  }
  progress('exporting', 1);
  const edge = (rank: number) => Math.floor((keys.length * rank) / gang.size);
  const own = inferWords(model, edge(gang.rank), edge(gang.rank + 1) - edge(gang.rank));
  const toRankZero = Array.from(
    { length: gang.size },
    (_, rank) => new Uint8Array(own.buffer, 0, rank ? 0 : undefined),
  );
  const values = new Float32Array(gang.rank === 0 ? keys.length * settings.dimensions : 0);
  for (const [rank, part] of (await gang.exchange(toRankZero)).entries()) {
    if (part.length > 0) values.set(floatsIn(part), edge(rank) * settings.dimensions);
  }
  return { keys, values };
}

/** Applying the model neither loads nor copies these files. */
function exportFile(context: Training['context'], name: string, content: AsyncIterable<Uint8Array>) {
  return context.saveFile(name, content, { isPartOfModel: false });
}

export async function exportWords({ context }: Training, { keys, values }: KeyedVectors): Promise<void> {
  const { dimensions, word2vec } = context.settings;
  function* batches(): Iterable<KeyedVectors> {
    for (let start = 0; start < keys.length; start += WORDS_PER_BATCH) {
      context.progress('exporting', 1);
      yield { keys: keys.slice(start, start + WORDS_PER_BATCH), values: values.subarray(start * dimensions) };
    }
  }
  const shape = { count: keys.length, dimensions };
  await exportFile(context, WORDS_FILE, writeWord2vec('binary', shape, batches()));
  if (word2vec === 'text') await exportFile(context, 'words.txt', writeWord2vec('text', shape, batches()));
}

export async function exportDocuments(
  training: Training,
  rows: RowStream,
  model: ParagraphModel,
): Promise<void> {
  const { context } = training;
  const { gang, settings } = context;
  const { dimensions, word2vec, previewLength } = settings;
  if (rows.count === 0) return;
  const part = `part-${String(gang.rank).padStart(5, '0')}`;
  async function* matrix(): AsyncIterable<MatrixRows> {
    yield* documentVectors(training, rows, model);
  }
  await exportFile(context, `${DOCUMENTS_FOLDER}/${part}.npy`, writeNpy(matrix(), true));
  if (previewLength > 0) {
    await exportFile(context, `${PREVIEWS_FOLDER}/${part}.jsonl`, previews(rows, model, previewLength));
  }
  if (!word2vec) return;
  const content = writeWord2vec(
    word2vec,
    { count: rows.count, dimensions },
    withKeys(documentVectors(training, rows, model)),
  );
  await exportFile(context, `word2vec/${part}.${EXTENSIONS[word2vec]}`, content);
}

function* documentVectors(
  { context, corpus }: Training,
  rows: RowStream,
  model: ParagraphModel,
): Iterable<MatrixRows> {
  const width = context.settings.dimensions;
  let index = 0;
  for (const batch of rowsOfChunks(rows)) {
    context.progress('exporting', 1);
    const values = centered(model, floatsIn(corpus.chunks[index++]!.vectors.read()));
    yield { batch, width, values };
  }
}

function* withKeys(documents: Iterable<MatrixRows>): Iterable<KeyedVectors> {
  for (const { batch, values } of documents) {
    const ids = batch.ids ?? Array.from(batch.positions, String);
    yield { keys: ids.map(documentKey), values: values as Float32Array };
  }
}

/** A line for each row of the documents' part. */
async function* previews(
  rows: RowStream,
  { tokenizer }: ParagraphModel,
  length: number,
): AsyncIterable<Uint8Array> {
  for (const { ids, positions, texts } of rows.batches()) {
    const lines = texts!.map((text, row) => {
      const preview = {
        id: ids?.[row] ?? String(positions[row]),
        text: shortened(tokenizer.plainText(text).trim(), length),
      };
      return `${JSON.stringify(preview)}\n`;
    });
    yield Buffer.from(lines.join(''));
  }
}

function shortened(text: string, length: number): string {
  // The cut may fall inside a character that takes two code units.
  return text.length <= length ? text : `${text.slice(0, length).replace(/\p{Cs}$/u, '')}…`;
}
