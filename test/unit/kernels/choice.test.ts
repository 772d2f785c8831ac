import { join } from 'node:path';
import { expect, test } from 'vitest';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { checksumsIn, randomFvecs, resourceOf } from '../../support/jobs.ts';
import { kernelPaths } from '../../support/kernel-tasks.ts';

async function trainOn(path) {
  const root = folderOf({ 'rows.fvecs': randomFvecs(1500, 10) });
  const lopq = { pca: { dimensions: 8 }, coarseClusters: 3, subquantizers: 4, subquantizerClusters: 7 };
  const spec = { input: { uri: 'rows.fvecs' }, algorithm: { lopq }, output: { uri: 'model' }, threads: 1 };
  const input = JSON.stringify(resourceOf('TrainJob', 'forced', spec));
  return { root, ...(await covey(['run', '-', '--root', root], { input, env: { COVEY_KERNELS: path } })) };
}

test('every kernel path trains the same bytes', async () => {
  const [first, ...others] = await Promise.all(kernelPaths().map(trainOn));
  expect(others.length).toBeGreaterThan(0);
  for (const { root } of others) {
    expect(checksumsIn(join(root, 'model'))).toEqual(checksumsIn(join(first.root, 'model')));
  }
});

test('a path that this machine lacks is refused, with those it has', async () => {
  const { code, stderr } = await trainOn('altivec');
  expect(stderr).toContain(`COVEY_KERNELS is altivec, but this machine runs only ${kernelPaths()[0]}`);
  expect(code).toBe(2);
});
