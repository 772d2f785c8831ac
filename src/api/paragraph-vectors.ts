import { z } from 'zod';
import { uri } from './references.ts';
import { withRules } from './rules.ts';

export const paragraphVectorsFields = z.strictObject({
  dimensions: z.int().min(1).max(4096).default(100).describe('The length of each vector.'),
  mode: z
    .enum(['dbow', 'dm'])
    .default('dbow')
    .describe(
      "What predicts each word: the document's vector alone (dbow), or with the words around it (dm).",
    ),
  trainWords: z.boolean().default(false).describe('In dbow, also train word vectors by skip-gram. Slower.'),
  combine: z
    .enum(['mean', 'sum', 'concatenate'])
    .default('mean')
    .describe('In dm, how the vectors of the document and the words are joined.'),
  window: z.int().min(1).max(100).default(5).describe('In dm and with trainWords, the words on each side.'),
  epochs: z.int().min(1).max(10_000).default(20).describe('Passes over the documents.'),
  inferenceEpochs: z
    .int()
    .min(1)
    .max(10_000)
    .optional()
    .describe('Passes over each new text. Default: half of epochs.'),
  stepSize: z
    .number()
    .gt(0)
    .max(1)
    .optional()
    .describe(
      'The first step. It falls evenly to 0. Default: from 0.015 for long documents to 0.05 for short ones.',
    ),
  negative: z.int().min(0).max(100).default(5).describe('Noise words for each word. 0 turns them off.'),
  hierarchicalSoftmax: z.boolean().default(false).describe('Also predict the path to each word in a tree.'),
  subsample: z
    .number()
    .min(0)
    .max(1)
    .default(0.001)
    .describe('Thin out words that make up more than about this share of the text. 0 keeps all.'),
  minCount: z.int().min(1).default(5).describe('Drop words that occur less often.'),
  maxWords: z
    .int()
    .min(1)
    .max(2_000_000)
    .default(400_000)
    .describe('Keep at most this many of the most frequent words.'),
  stripHtml: z.boolean().default(false).describe('Remove tags, scripts and styles, and decode entities.'),
  keepCase: z.boolean().default(false).describe('Tell "Apple" from "apple".'),
  keepPunctuation: z.boolean().default(false).describe('Count each mark, symbol and emoji as a word.'),
  wordVectors: uri.optional().describe('A GloVe or word2vec file, text or binary, to start the words from.'),
  lockWordVectors: z.boolean().default(false).describe('Leave the words found in wordVectors as they are.'),
  word2vec: z
    .enum(['binary', 'text'])
    .optional()
    .describe("Also export the words and the documents in this form of word2vec's format."),
  previewLength: z
    .int()
    .min(0)
    .max(10_000)
    .default(300)
    .describe('Characters of each document to save for `covey similar` to show. 0 saves none.'),
});

export const paragraphVectorsSettings = withRules(
  paragraphVectorsFields,
  {
    cel: 'self.negative > 0 || self.hierarchicalSoftmax',
    holds: ({ negative, hierarchicalSoftmax }) => negative > 0 || hierarchicalSoftmax,
    message: 'with negative 0, set hierarchicalSoftmax',
  },
  {
    cel: "!has(self.wordVectors) || self.mode == 'dm' || self.trainWords",
    holds: ({ wordVectors, mode, trainWords }) => wordVectors === undefined || mode === 'dm' || trainWords,
    message: 'plain dbow does not use wordVectors: set trainWords, or mode dm',
  },
  {
    cel: '!self.lockWordVectors || has(self.wordVectors)',
    holds: ({ lockWordVectors, wordVectors }) => !lockWordVectors || wordVectors !== undefined,
    message: 'lockWordVectors needs wordVectors',
  },
);
export type ParagraphVectorsSettings = z.output<typeof paragraphVectorsSettings>;
