import { expect, test } from 'vitest';
import { flowerRows } from '../support/cluster-flowers.ts';
import { newNamespace } from '../support/cluster-namespace.ts';

const OVERLAY = '--kustomize=examples/kustomize/overlays/staging';

test('applying the Kustomize tree again changes nothing', async () => {
  const namespace = await newNamespace('gitops');
  await namespace.storage.write('data/flowers/rows.bvecs', flowerRows(0, 10_000));
  const applyAsFlux = () => namespace.kubectl(['apply', '--server-side', OVERLAY]);
  const versions = async (kinds, field) =>
    (await namespace.list(kinds)).map(({ metadata }) => metadata[field]);

  await applyAsFlux();
  await namespace.waitForPhase('cvc/staging-flowers-codes', 'Complete');
  const before = await versions('covey', 'resourceVersion');
  const pods = await versions('pods', 'uid');
  await applyAsFlux();
  expect(await versions('covey', 'resourceVersion')).toEqual(before);
  expect(await namespace.kubectl(['diff', '--server-side', OVERLAY])).toBe('');

  // The first client-side apply adds its annotation, which is no edit of the spec.
  await namespace.kubectl(['apply', OVERLAY]);
  expect((await namespace.kubectl(['apply', OVERLAY])).match(/unchanged/g)).toHaveLength(2);
  expect(await versions('covey', 'generation')).toEqual([1, 1]);
  expect(await versions('pods', 'uid')).toEqual(pods);
});
