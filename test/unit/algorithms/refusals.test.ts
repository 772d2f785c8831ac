import { join } from 'node:path';
import { expect, test } from 'vitest';
import { chooseAlgorithm } from '../../../src/algorithms/registry.ts';
import { algorithmSpec } from '../../../src/api/algorithms.ts';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { filesBelow, randomFvecs, resourceOf } from '../../support/jobs.ts';

test.each([
  [{ lopq: { subquantizers: 3 } }, {}, 'subquantizers is 3, but must be even'],
  [{ lopq: { steps: ['coarse', 'subquantizers'] } }, {}, 'Add rotations'],
  [{ lopq: { steps: ['rotations'] } }, {}, 'lopq.from must name a model'],
  [{ lopq: { pca: { dimensions: 20 } } }, {}, 'divide the dimension, 20. Choose one of 2, 4, 10, 20,'],
  [{ lopq: {} }, { dimension: 9 }, 'divide the dimension, 9. Set lopq.pca.dimensions'],
  [
    { lopq: { pca: { dimensions: 16 } } },
    { dimension: 8 },
    'lopq.pca.dimensions is 16, but the input has dimension 8',
  ],
  [{ lopq: { coarseClusters: 16 } }, { dimension: 4096 }, 'over 256 MiB of rotations'],
  [
    { lopq: { coarseClusters: 400 } },
    { rows: 300 },
    'coarseClusters asks for 400 clusters, but there are only 300 rows',
  ],
  [{ lopq: {} }, { rows: 255 }, 'subquantizerClusters asks for 256 clusters, but there are only 255 rows'],
  [{ lopq: { subquantizerSample: 0.1 } }, { rows: 1000 }, 'subquantizerSample of 0.1 leaves 100 rows'],
  [{ kmeans: { clusters: 1_000_000 } }, { dimension: 128 }, 'at most 524288'],
  [{ pca: {} }, { rows: 1 }, 'at least 2 rows'],
  [{ pca: {} }, { dimension: 8193 }, 'dimension up to 8192'],
])('%j is refused knowing only %j', async (spec, shape, message) => {
  const { algorithm, settings } = await chooseAlgorithm(algorithmSpec.parse(spec));
  expect(() => algorithm.check(settings, shape)).toThrow(
    expect.objectContaining({ name: 'UserError', message: expect.stringContaining(message) }),
  );
});

test.each([
  [{ kmeans: { clusters: 31 } }, 'kmeans.clusters asks for 31 clusters, but there are only 30 rows'],
  [
    { lopq: { subquantizerClusters: 4 } },
    'subquantizers is 8, but must be even and divide the dimension, 12',
  ],
])(
  'covey run refuses %j with one message and exit code 2, and writes nothing',
  async (algorithm, message) => {
    const root = folderOf({ 'rows.fvecs': randomFvecs(30, 12) });
    const spec = { input: { uri: 'rows.fvecs' }, algorithm, output: { uri: 'model' }, threads: 2 };
    const { code, stderr } = await covey(['run', '-', '--root', root], {
      input: JSON.stringify(resourceOf('TrainJob', 'bad', spec)),
    });
    expect(stderr.trimEnd().split('\n')).toEqual([expect.stringContaining(message)]);
    expect(code).toBe(2);
    expect(filesBelow(join(root, 'model'))).toEqual([]);
  },
);
