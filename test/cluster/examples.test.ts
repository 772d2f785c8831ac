import { expect, onTestFinished, test } from 'vitest';
import { parseObjects } from '../support/charts.ts';
import { kubectl, run, waitFor } from '../support/cluster.ts';
import { installChart, installChartWith } from '../support/cluster-install.ts';
import { newNamespace } from '../support/cluster-namespace.ts';

async function runNightlyJobNow(namespace) {
  onTestFinished(() => installChart());
  await installChartWith([
    '--values=examples/nightly-values.yaml',
    `--set=cronJobs.flowers-nightly.namespace=${namespace.name}`,
  ]);
  await namespace.kubectl(['create', 'job', 'tonight', '--from=cronjob/flowers-nightly']);
  await waitFor('the CodeJob to be submitted', () => namespace.get('cvc/tonight'));
  return namespace.waitForPhase('cvc/tonight', 'Complete');
}

async function runProductionOverlay(namespace) {
  const jobs = parseObjects(await kubectl(['kustomize', 'examples/kustomize/overlays/production']));
  // A test cluster has fewer than the eight cores that the overlay asks for.
  for (const { spec } of jobs) spec.resources.requests = { cpu: '10m' };
  await namespace.kubectl(['delete', 'covey', '--all']);
  await namespace.apply(...jobs);
  return namespace.waitForPhase('cvc/flowers-codes', 'Complete');
}

test('the script, the nightly values and the production overlay each encode every vector', async () => {
  const namespace = await newNamespace('examples');
  const env = { ...process.env, ...namespace.storage.env };
  expect(await run('examples/run-on-cluster.sh', [namespace.name], { env })).toMatch(/recall/i);
  const { rows } = (await namespace.get('cvt/flowers')).status.metrics;
  expect(rows).toBeGreaterThan(0);

  expect((await runNightlyJobNow(namespace)).status.metrics.rows).toBe(rows);
  const production = await runProductionOverlay(namespace);
  expect(production).toMatchObject({ spec: { workers: 4 }, status: { metrics: { rows } } });
});
