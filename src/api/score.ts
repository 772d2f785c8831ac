import { z } from 'zod';

/** How good a result is by one measure, beside what can be had without a model. */
export const score = z.object({
  metric: z.string().max(64).describe('The measure, named as in metrics: accuracy, rmse and so on.'),
  value: z.number().describe("The model's figure."),
  better: z.enum(['higher', 'lower']).optional().describe('Which way is good.'),
  measuredOn: z.string().max(256).optional().describe('The rows behind the figure.'),
  baseline: z
    .object({
      name: z.string().max(256).describe('What the baseline does.'),
      value: z.number().describe('Its figure, on the same rows.'),
    })
    .optional()
    .describe('What can be had without a model.'),
});
export type Score = z.output<typeof score>;
