import { z } from 'zod';

export const linearLoss = z.enum(['logistic', 'hinge', 'squared']);

export const linearSettings = z.strictObject({
  loss: linearLoss
    .default('logistic')
    .describe('logistic and hinge predict a class; squared predicts a number.'),
  epochs: z
    .int()
    .min(1)
    .max(100_000)
    .optional()
    .describe('Passes over the rows. Default: 10, or more for fewer than 50,000 rows.'),
  stepSize: z
    .number()
    .gt(0)
    .optional()
    .describe(
      "AdaGrad's step at the start; it falls to 0 by the end. Default: chosen from the length of the scaled rows.",
    ),
  l2: z
    .number()
    .min(0)
    .default(0)
    .describe('Adds l2 / 2 × the squares of the scaled weights to the mean loss.'),
  intercept: z.boolean().default(true).describe('Fit a constant term, which is never penalised.'),
  scale: z
    .union([z.enum(['auto', 'none', 'minMax', 'standard']), z.number().gt(0)])
    .default('auto')
    .describe(
      'How features are scaled, or a number to multiply them by. Saved with the model. ' +
        'auto is standard, but divides a feature that is mostly 0 by its largest magnitude.',
    ),
});
export type LinearSettings = z.output<typeof linearSettings>;
