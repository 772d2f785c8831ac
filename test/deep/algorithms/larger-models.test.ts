/** The reference was run once for each of these, so its recalls have no range, and their mean is compared. */
import { expect, test } from 'vitest';
import { measureLopq, RECALL_NOISE, sift } from '../../support/lopq-quality.ts';
import { mean } from '../../support/training.ts';

const longCodes = { coarseClusters: 16, subquantizers: 16 };
const manyCells = { coarseClusters: 256, subquantizers: 8 };

test.each([
  [longCodes, 12_566, { 1000: [0.431, 0.668, 0.672], 10_000: [0.572, 0.96, 0.978] }],
  [{ ...longCodes, pca: {} }, 14_125, { 1000: [0.426, 0.648, 0.656], 10_000: [0.545, 0.958, 0.98] }],
  [manyCells, 16_022, { 1000: [0.445, 0.919, 0.962], 10_000: [0.451, 0.938, 1] }],
  [{ ...manyCells, pca: {} }, 21_131, { 1000: [0.421, 0.905, 0.95], 10_000: [0.425, 0.935, 0.998] }],
])('SIFT with %j is as good as the reference', async (lopq, referenceError, referenceRecalls) => {
  const { error, margins } = await measureLopq(sift(), lopq, referenceRecalls);
  expect(error).toBeLessThan(referenceError);
  expect(mean(margins)).toBeGreaterThan(-RECALL_NOISE);
});
