import { z } from 'zod';

// Some penalty is needed to solve for a user with fewer ratings than unknowns.
const penalty = z.number().min(0.001).max(1_000_000);

export const factorizationSettings = z.strictObject({
  dimensions: z.int().min(1).max(512).default(10).describe("The length of each user's and item's vector."),
  iterations: z.int().min(1).max(10_000).default(20).describe('Passes over the ratings.'),
  stepSize: z.number().gt(0).default(0.1).describe("AdaGrad's step size for the items."),
  l2: penalty
    .default(12)
    .describe("The penalty on each vector's squared length, against the summed squared error."),
  biasL2: penalty
    .default(4)
    .describe('The penalty on each squared bias: as many ratings as it takes to earn half of one.'),
});
export type FactorizationSettings = z.output<typeof factorizationSettings>;
