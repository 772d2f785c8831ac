import { z } from 'zod';

// Some penalty is needed to solve for a user with fewer ratings than unknowns.
const shrinkage = z.number().min(0.001).max(1_000_000);

export const factorizationSettings = z.strictObject({
  rank: z.int().min(1).max(512).default(10).describe("The length of each user's and item's vector."),
  epochs: z.int().min(1).max(10_000).default(20).describe('Passes over the ratings.'),
  stepSize: z.number().gt(0).default(0.1).describe("AdaGrad's step size for the items."),
  regularization: z
    .number()
    .min(0)
    .max(1_000_000)
    .default(0.03)
    .describe("The penalty on a vector's squared length, for each of its ratings."),
  shrinkage: shrinkage
    .default(5)
    .describe('A further penalty on each vector, which holds back those with few ratings.'),
  biasShrinkage: shrinkage
    .default(4)
    .describe('How many ratings it takes for a bias to reach half its plain value.'),
});
export type FactorizationSettings = z.output<typeof factorizationSettings>;
