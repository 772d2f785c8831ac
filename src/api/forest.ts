import { z } from 'zod';

/** A bin's number is a byte, and missing values take one more. */
export const MOST_BINS = 255;

export const forestTask = z.enum(['classify', 'regress']);

export const forestSettings = z.strictObject({
  task: forestTask.default('classify').describe('classify predicts a class; regress predicts a number.'),
  trees: z.int().min(1).max(10_000).default(20).describe('How many trees to grow.'),
  maxDepth: z.int().min(1).max(64).default(10).describe('The most splits between a root and a leaf.'),
  bins: z
    .int()
    .min(2)
    .max(MOST_BINS)
    .default(32)
    .describe('The most ranges that a number feature is cut into. Splits lie between them.'),
  featuresPerNode: z
    .union([z.int().min(1), z.enum(['auto', 'all', 'sqrt', 'third'])])
    .default('auto')
    .describe(
      'How many features each node draws to choose its split from. ' +
        'auto is all for one tree, else sqrt to classify and third to regress.',
    ),
  bootstrap: z
    .boolean()
    .optional()
    .describe("Draw each tree's rows with replacement. Default: true, unless there is only one tree."),
  treeSample: z.number().gt(0).max(1).default(1).describe('The share of the rows that each tree draws.'),
  minLeafRows: z.int().min(1).default(1).describe('The fewest drawn rows that a leaf may hold.'),
  minGain: z
    .number()
    .min(0)
    .default(0)
    .describe("A split must lower its node's Gini impurity or variance by more than this."),
  classWeights: z
    .union([z.literal('balanced'), z.record(z.string().max(1024), z.number().min(1e-9).max(1e9))])
    .optional()
    .describe('A weight per label (1 if not listed), or balanced to give every class the same total weight.'),
  balancedSampling: z
    .boolean()
    .default(false)
    .describe('Each tree draws about as many rows of every class as the rarest class has.'),
});
export type ForestSettings = z.output<typeof forestSettings>;
