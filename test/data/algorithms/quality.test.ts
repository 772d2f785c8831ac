/** Where the reference was run several times, its worst figure is the one here. */
import { expect, test } from 'vitest';
import { scratchFolder } from '../../support/folders.ts';
import { runSpec } from '../../support/jobs.ts';
import { oxford, shortfalls, sift } from '../../support/lopq-quality.ts';

test.each([
  [{}, { error: 25_203, recall: { 1000: [0.3, 0.631, 0.662], 10_000: [0.356, 0.862, 0.971] } }],
  [{ pca: {} }, { error: 28_011, recall: { 1000: [0.284, 0.605, 0.646], 10_000: [0.341, 0.857, 0.978] } }],
])('SIFT at V 16 and M 8 with %j is as good as the reference', async (lopq, reference) => {
  expect(await shortfalls(sift(), { coarseClusters: 16, ...lopq }, reference)).toEqual([]);
});

test.each([
  [{}, { error: 476, recall: { 1000: [0.472, 0.935, 0.969] } }],
  [{ pca: {} }, { error: 453, recall: { 1000: [0.509, 0.959, 0.99] } }],
])('Oxford at V 16 and M 8 with %j is as good as the reference', async (lopq, reference) => {
  expect(await shortfalls(oxford(), { coarseClusters: 16, ...lopq }, reference)).toEqual([]);
});

test('kmeans on SIFT is as good as the reference', async () => {
  const spec = {
    input: { uri: sift().base },
    algorithm: { kmeans: { clusters: 256, iterations: 10 } },
    output: { uri: 'model' },
  };
  const { metrics } = await runSpec(scratchFolder(), spec, { threads: 2 });
  expect(metrics.meanSquaredError).toBeLessThan(74_646);
});
