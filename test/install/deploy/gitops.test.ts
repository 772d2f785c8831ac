import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { job } from '../../../src/api/jobs.ts';
import { argoHealth } from '../../support/argocd.ts';
import { findObject, parseObjects } from '../../support/charts.ts';
import { kubectl } from '../../support/cluster.ts';
import { projectFolder, scratchFolder } from '../../support/folders.ts';

async function buildOverlay(name) {
  const objects = parseObjects(await kubectl(['kustomize', `examples/kustomize/overlays/${name}`]));
  return Object.fromEntries(objects.map((object) => [object.kind, job.parse(object)]));
}

test("a Kustomize prefix reaches the CodeJob's reference to its TrainJob", async () => {
  const { TrainJob, CodeJob } = await buildOverlay('staging');
  expect(TrainJob.metadata.name).toBe('staging-flowers');
  expect(CodeJob.spec.model).toEqual({ trainJob: 'staging-flowers' });
});

test("a generated ConfigMap's hash reaches the jobs that take modules from it", async () => {
  const folder = scratchFolder();
  const module = { configMap: { name: 'code', key: 'main.js' } };
  const spec = { input: { uri: 'in', loader: module }, algorithm: { script: { module } } };
  const script = { apiVersion: 'covey.dev/v1alpha1', kind: 'TrainJob', metadata: { name: 'script' }, spec };
  const kustomization = {
    resources: ['job.json', relative(folder, join(projectFolder, 'examples/kustomize/base'))],
    configMapGenerator: [{ name: 'code', literals: ['main.js=export default 1'] }],
  };
  writeFileSync(join(folder, 'job.json'), JSON.stringify(script));
  writeFileSync(join(folder, 'kustomization.yaml'), JSON.stringify(kustomization));

  const objects = parseObjects(await kubectl(['kustomize', folder]));
  const { name } = objects.find(({ kind }) => kind === 'ConfigMap').metadata;
  const { input, algorithm } = findObject(objects, 'TrainJob', 'script').spec;
  expect(name).toMatch(/^code-\w+$/);
  expect([input.loader.configMap.name, algorithm.script.module.configMap.name]).toEqual([name, name]);
});

test('the production overlay sizes both jobs', async () => {
  const { TrainJob, CodeJob } = await buildOverlay('production');
  expect([TrainJob.spec.workers, CodeJob.spec.workers]).toEqual([4, 4]);
});

function statusOf(phase, type, observedGeneration = 2) {
  const conditions = [
    { type, status: 'True', message: `Because of “${phase}”` },
    { type: 'Ready', status: 'False', message: 'Not this one' },
  ];
  return { phase, observedGeneration, conditions };
}

const UNSEEN = 'Waiting for the Covey operator';

test.each([
  ['no status', undefined, 'Progressing', UNSEEN],
  ["the schema's default status", { observedGeneration: -1 }, 'Progressing', UNSEEN],
  ['a result from before an edit', statusOf('Complete', 'Complete', 1), 'Progressing', UNSEEN],
  ['a failure from before an edit', statusOf('Failed', 'Failed', 1), 'Progressing', UNSEEN],
  ['Pending', statusOf('Pending', 'Reconciling'), 'Progressing', 'Because of “Pending”'],
  ['Starting', statusOf('Starting', 'Reconciling'), 'Progressing', 'Because of “Starting”'],
  ['Running', statusOf('Running', 'Reconciling'), 'Progressing', 'Because of “Running”'],
  ['Suspended', statusOf('Suspended', 'Suspended'), 'Suspended', 'Because of “Suspended”'],
  ['Complete', statusOf('Complete', 'Complete'), 'Healthy', 'Because of “Complete”'],
  ['Failed', statusOf('Failed', 'Stalled'), 'Degraded', 'Because of “Failed”'],
  ['Ready', statusOf('Ready', 'Ready'), 'Healthy', 'Because of “Ready”'],
  ['Updating', statusOf('Updating', 'Reconciling'), 'Progressing', 'Because of “Updating”'],
])("Argo CD's health check reads %s", async (_, status, health, message) => {
  for (const kind of ['TrainJob', 'CodeJob', 'PSCluster']) {
    expect(await argoHealth({ kind, metadata: { generation: 2 }, status })).toEqual({
      status: health,
      message,
    });
  }
});
