/** Starts the words from a GloVe or word2vec file, of any size. */
import { deserialize, serialize } from 'node:v8';
import type { ParagraphVectorsSettings } from '../../api/paragraph-vectors.ts';
import { UserError } from '../../support/errors.ts';
import type { ByteSource, StreamContext } from '../stream-algorithm.ts';
import { foldText, type WordRules } from '../words.ts';
import type { ParagraphModel } from './model.ts';
import type { WordTable } from './word-table.ts';
import { readWord2vec } from './word2vec-file.ts';

/** Reads only the first entry. */
export async function checkStartVectors(source: ByteSource, dimensions: number): Promise<void> {
  for await (const entries of readWord2vec(source)) {
    for (const { vector } of entries) {
      const { length } = vector();
      if (length === dimensions) return;
      throw new UserError(
        `The vectors of ${source.uri} have ${length} dimensions. ` +
          `Set algorithm.paragraphVectors.dimensions to that, in place of ${dimensions}.`,
      );
    }
  }
}

/** Rank 0 reads the file. Returns how many words it had. */
export async function applyStartVectors(
  { gang, settings, checkpoints }: StreamContext<ParagraphVectorsSettings>,
  source: ByteSource,
  model: Pick<ParagraphModel, 'network' | 'places'>,
): Promise<number> {
  const saved = await checkpoints.stage('word-vectors', async () =>
    gang.broadcast(
      gang.rank === 0 ? serialize(await findVectors(source, model.places, settings)) : undefined,
    ),
  );
  const found = deserialize(saved) as Map<number, Float32Array>;
  if (found.size === 0) {
    throw new UserError(
      `${source.uri} has none of the documents' words. Check algorithm.paragraphVectors.wordVectors.`,
    );
  }
  const { wordVectors, lockedWords, stride } = model.network;
  for (const [word, vector] of found) {
    wordVectors.set(vector, word * stride);
    if (settings.lockWordVectors) lockedWords[word] = 1;
  }
  return found.size;
}

/** A word takes the entry that is spelt just as it is, or else the first that folds to it. */
async function findVectors(source: ByteSource, places: WordTable, rules: WordRules) {
  const found = new Map<number, Float32Array>();
  for await (const entries of readWord2vec(source)) {
    for (const { key, vector } of entries) {
      const folded = foldText(key, rules);
      const word = places.find(folded);
      if (word >= 0 && (folded === key || !found.has(word))) found.set(word, vector());
    }
  }
  return found;
}
