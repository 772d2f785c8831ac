import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { dataPath } from '../../support/folders.ts';
import { jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { exampleSpecs, rootWithMnist } from '../../support/neural.ts';

const LABELS_HEADER_BYTES = 8;

test("the DNN example reaches 0.973 on MNIST on two ranks, by its CodeJob's predictions", async () => {
  const root = rootWithMnist();
  const { training, applying } = exampleSpecs('dnn');
  const { metrics } = await runSpec(root, training, { threads: 2 });
  await runSpec(root, applying);

  const labels = gunzipSync(readFileSync(dataPath('mnist/t10k-labels-idx1-ubyte.gz'))).subarray(
    LABELS_HEADER_BYTES,
  );
  const hits = jsonRowsIn(join(root, applying.output.uri)).filter(
    ({ id, prediction }) => labels[id] === prediction,
  );
  expect(hits.length / labels.length).toBe(metrics.accuracy);
  expect(metrics.accuracy).toBeGreaterThanOrEqual(0.973);
});
