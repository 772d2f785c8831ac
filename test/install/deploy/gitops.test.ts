import { expect, test } from 'vitest';
import { job } from '../../../src/api/jobs.ts';
import { argoHealth } from '../../support/argocd.ts';
import { parseObjects } from '../../support/charts.ts';
import { kubectl } from '../../support/cluster.ts';

async function buildOverlay(name) {
  const objects = parseObjects(await kubectl(['kustomize', `examples/kustomize/overlays/${name}`]));
  return Object.fromEntries(objects.map((object) => [object.kind, job.parse(object)]));
}

test("a Kustomize prefix reaches the CodeJob's reference to its TrainJob", async () => {
  const { TrainJob, CodeJob } = await buildOverlay('staging');
  expect(TrainJob.metadata.name).toBe('staging-flowers');
  expect(CodeJob.spec.model).toEqual({ trainJob: 'staging-flowers' });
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
  ['Failed', statusOf('Failed', 'Failed'), 'Degraded', 'Because of “Failed”'],
])("Argo CD's health check reads %s", async (_, status, health, message) => {
  for (const kind of ['TrainJob', 'CodeJob']) {
    expect(await argoHealth({ kind, metadata: { generation: 2 }, status })).toEqual({
      status: health,
      message,
    });
  }
});
