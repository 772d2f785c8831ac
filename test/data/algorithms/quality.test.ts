/** Where the reference was run several times, the figures here are its best error and its lowest recalls. */
import { expect, test } from 'vitest';
import { scratchFolder } from '../../support/folders.ts';
import { runSpec } from '../../support/jobs.ts';
import { measureLopq, oxford, RECALL_NOISE, sift } from '../../support/lopq-quality.ts';

test.for([
  {
    data: sift,
    lopq: {},
    error: 25_090,
    recalls: { 1000: [0.3, 0.631, 0.662], 10_000: [0.356, 0.862, 0.971] },
  },
  {
    data: sift,
    lopq: { pca: {} },
    error: 27_961,
    recalls: { 1000: [0.284, 0.605, 0.646], 10_000: [0.341, 0.857, 0.978] },
  },
  { data: oxford, lopq: {}, error: 476, recalls: { 1000: [0.472, 0.935, 0.969] } },
  { data: oxford, lopq: { pca: {} }, error: 453, recalls: { 1000: [0.509, 0.959, 0.99] } },
])('$data.name at V 16 and M 8 with $lopq is as good as the reference', async (reference) => {
  const lopq = { coarseClusters: 16, ...reference.lopq };
  const { error, margins } = await measureLopq(reference.data(), lopq, reference.recalls);
  expect(error).toBeLessThan(reference.error);
  expect(Math.min(...margins)).toBeGreaterThanOrEqual(-RECALL_NOISE);
});

test('kmeans on SIFT is as good as the reference', async () => {
  const algorithm = { kmeans: { clusters: 256, iterations: 10 } };
  const spec = { input: { uri: sift().base }, algorithm, output: { uri: 'model' } };
  const { metrics } = await runSpec(scratchFolder(), spec, { threads: 2 });
  console.log(JSON.stringify({ ...algorithm, error: metrics.meanSquaredError }));
  expect(metrics.meanSquaredError).toBeLessThan(74_646);
});
