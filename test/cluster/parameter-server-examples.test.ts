import { expect, test } from 'vitest';
import { newNamespace } from '../support/cluster-namespace.ts';
import {
  EXAMPLE_MANIFESTS,
  exampleFiles,
  expectExampleResults,
  labelledRows,
} from '../support/parameter-server-jobs.ts';

test('the example scripts give the answers of one process, on a PSCluster and on servers of their own', async () => {
  const namespace = await newNamespace('ps-examples');
  const { rows, libsvm } = labelledRows();
  const files = Object.entries(exampleFiles(libsvm));
  await Promise.all(files.map(([name, content]) => namespace.storage.write(name, content)));

  await namespace.kubectl(['apply', ...EXAMPLE_MANIFESTS.map((path) => `--filename=${path}`)]);
  for (const name of ['sum-of-features', 'gradient-descent', 'downpour']) {
    const { status } = await namespace.waitForPhase(`cvt/${name}`, 'Complete');
    expect(status.ranks).toBeGreaterThanOrEqual(2);
  }
  await expectExampleResults(namespace.storage.read, rows);
});
