import { z } from 'zod';
import { uri } from './references.ts';

// Within these bounds no product of probabilities leaves the range of float32.
const prior = z.number().min(0.000_001).max(1000);

export const ldaSettings = z.strictObject({
  topics: z.int().min(1).max(10_000).default(20).describe('How many topics to find.'),
  iterations: z.int().min(1).max(10_000).default(100).describe('Sweeps over the documents.'),
  oversampling: z
    .int()
    .min(1)
    .max(64)
    .default(4)
    .describe('Topics drawn for each word of a document in a sweep. More draws need fewer sweeps.'),
  alpha: prior
    .default(0.1)
    .describe('The prior count of each topic in a document. Higher mixes more topics.'),
  beta: prior.default(0.01).describe('The prior count of each word in a topic. Higher gives broader topics.'),
  topWords: z.int().min(1).max(1000).default(20).describe('Words listed for each topic in topics.jsonl.'),
  vocabulary: uri
    .optional()
    .describe('A file with one word a line: the names of the features, or the only words to count in text.'),
  minDocuments: z.int().min(1).default(2).describe('In text, drop words that fewer documents use.'),
  maxDocumentShare: z
    .number()
    .gt(0)
    .max(1)
    .default(0.5)
    .describe('In text, drop words that a larger share of the documents use.'),
  maxWords: z
    .int()
    .min(1)
    .default(100_000)
    .describe('In text, keep at most this many of the most frequent words.'),
  englishStopWords: z.boolean().default(true).describe('In text, drop words such as "the", "of" and "she".'),
  stopWords: z.array(z.string().max(256)).max(10_000).default([]).describe('In text, more words to drop.'),
});
export type LdaSettings = z.output<typeof ldaSettings>;
