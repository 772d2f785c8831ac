import { describe, expect, test } from 'vitest';
import { jobStatus } from '../../../src/api/status.ts';
import {
  completed,
  exited,
  RESULT,
  Scene,
  START,
  storedJob,
  trainJobIn,
} from '../../support/operator-scenes.ts';

const badInput = exited(2, { outcome: 'failed', reason: 'InvalidInput', message: 'in/a.npy is cut short.' });
const holding = (scene) =>
  scene.status.conditions.filter((each) => each.status === 'True').map((each) => each.type);
const codeJob = (spec = {}) => new Scene({ model: { trainJob: 'model' }, ...spec }, { kind: 'CodeJob' });

describe('a job', () => {
  test('goes from Starting through Running to Complete', () => {
    const scene = new Scene({ workers: 2 }).launch();
    expect(scene.status).toMatchObject({ phase: 'Starting', observedGeneration: 1, restarts: 0 });
    scene.addWorker(0);
    scene.addWorker(1);
    expect(scene.pass(3).status).toMatchObject({ phase: 'Running', ranks: 4, progress: { percent: 40 } });
    expect(holding(scene)).toEqual(['Reconciling']);
    scene.now += 4000;
    expect(scene.finish().status).toMatchObject({
      ...RESULT,
      phase: 'Complete',
      startTime: '2026-01-01T00:00:00Z',
      completionTime: '2026-01-01T00:00:07Z',
      progress: { percent: 100 },
    });
    expect(holding(scene)).toEqual(['Complete', 'Ready']);
    expect(jobStatus.parse(scene.status)).toEqual(scene.status);
  });

  test('keeps its status and sends no Event while nothing changes', () => {
    const scene = new Scene().run();
    const before = scene.status;
    expect(scene.pass(500).decision).toMatchObject({ actions: [], notices: [], wakeAt: undefined });
    expect(scene.status).toEqual(before);
  });

  test('keeps its status when a new operator has yet to read the heartbeats', () => {
    const scene = new Scene().run();
    const before = scene.status;
    scene.pulses = {};
    expect(scene.pass(5).status).toEqual(before);
  });

  test("moves a condition's time only when it flips", () => {
    const scene = new Scene().run();
    scene.now += 60_000;
    const times = Object.fromEntries(
      scene.finish().status.conditions.map((each) => [each.type, each.lastTransitionTime]),
    );
    expect(times).toMatchObject({ Failed: '2026-01-01T00:00:00Z', Complete: '2026-01-01T00:01:00Z' });
  });

  test('is complete although a sidecar that was injected keeps its pod Running', () => {
    const containerStatuses = [
      { name: 'istio-proxy', state: { running: {} } },
      ...completed.containerStatuses,
    ];
    const scene = new Scene().run().finish({ phase: 'Running', containerStatuses });
    expect(scene.status.phase).toBe('Complete');
    expect(scene.pass(10).decision.actions).toMatchObject([{ type: 'stop', endsPods: true }]);
  });

  test("fails at once on bad input, in the worker's words, and stops the other workers", () => {
    const scene = new Scene({ workers: 2 }).run().finish(badInput);
    expect(scene.status).toMatchObject({
      phase: 'Failed',
      reason: 'InvalidInput',
      message: 'in/a.npy is cut short.',
    });
    expect(holding(scene)).toEqual(['Failed', 'Stalled']);
    expect(scene.decision.actions).toMatchObject([{ type: 'stop', endsPods: true }]);
  });

  test('fails on a spec that the API server could not check, naming the field', () => {
    const scene = new Scene({ input: { uri: 'in', id: { sqll: 'a' } } }).pass();
    expect(scene.status).toMatchObject({ phase: 'Failed', reason: 'InvalidSpec' });
    expect(scene.status.message).toContain('spec.input.id');
    const template = { spec: { containers: { name: 'worker' } } };
    expect(new Scene({ template }).pass().status.message).toContain('spec.template.spec.containers');
  });

  test('is picked up where it was if the operator died before it saw its Job', () => {
    const scene = new Scene().launch();
    delete scene.status.run.launched;
    expect(scene.pass().status).toMatchObject({ phase: 'Starting', run: { launch: 1 } });
    expect(scene.actionTypes).toEqual(['launch']);
  });

  test('asks for the same launch again, never another, while the cache lacks its Job', () => {
    const scene = new Scene({ workers: 3 }).pass().pass().pass();
    expect(scene.status.run.launch).toBe(1);
    expect(scene.actionTypes).toEqual(['launch']);
  });
});

describe('an upgrade', () => {
  test('that finds a field missing takes its default and deletes no worker', () => {
    const scene = new Scene({ workers: 1, backoffLimit: 6 }).run();
    delete scene.job.spec.workers;
    expect(scene.pass().decision.actions).toEqual([]);
    expect(scene.status.phase).toBe('Running');
  });

  test('of the CRD that adds a default disturbs neither a running nor a finished job', () => {
    for (const scene of [new Scene().run(), new Scene().run().finish()]) {
      const { phase } = scene.status;
      scene.job.spec.input.newSetting = true;
      expect(scene.pass().status).toMatchObject({ phase, run: { launch: 1 } });
      expect(scene.edit({ ttlSecondsAfterFinished: 99 }).status).toMatchObject({ phase, run: { launch: 1 } });
    }
  });

  test('of the CRD alone holds back a job that uses fields the operator does not know', () => {
    const scene = new Scene({ newSetting: true }).pass();
    expect(scene.status).toMatchObject({ phase: 'Pending', reason: 'OperatorTooOld' });
    expect(scene.actionTypes).toEqual([]);
  });
});

describe('suspension', () => {
  test('removes the Job, counts no restart, and reads Starting again on resume', () => {
    const scene = new Scene().run().edit({ suspend: true });
    expect(holding(scene)).toEqual(['Suspended']);
    expect(scene.actionTypes).toEqual(['deleteBatchJob']);
    scene.markDeleted(scene.pods[0]);
    expect(scene.edit({ suspend: false }).status.reason).toBe('StoppingOldWorkers');
    expect(scene.launch().status).toMatchObject({ phase: 'Starting', restarts: 0, run: { launch: 2 } });
  });

  test('pauses activeDeadlineSeconds', () => {
    const scene = new Scene({ activeDeadlineSeconds: 100 }).run().pass(60).edit({ suspend: true });
    scene.pass(5000).edit({ suspend: false }).run();
    expect(scene.decision.wakeAt).toBe(START + 5_100_000);
    expect(scene.pass(39).status.phase).toBe('Running');
    expect(scene.pass(1).status).toMatchObject({ phase: 'Failed', reason: 'DeadlineExceeded' });
  });

  test('yields to a result that was already committed', () => {
    const scene = new Scene().run();
    scene.pods[0].status = completed;
    expect(scene.edit({ suspend: true }).status.phase).toBe('Complete');
  });
});

describe('a finished job', () => {
  test('does not run again when its Job and pods are removed', () => {
    const scene = new Scene().run().finish();
    const before = scene.status;
    Object.assign(scene, { batchJobs: [], pods: [] });
    expect(scene.pass(100).decision.actions).toEqual([]);
    expect(scene.status).toEqual(before);
  });

  test('is deleted when ttlSecondsAfterFinished is up, and with none is kept', () => {
    const scene = new Scene({ ttlSecondsAfterFinished: 60 }).run().finish();
    expect(scene.pass(59).actionTypes).not.toContain('deleteJob');
    expect(scene.decision.wakeAt).toBe(START + 60_000);
    expect(scene.pass(1).actionTypes).toContain('deleteJob');
    expect(new Scene().run().finish().pass(1e8).actionTypes).not.toContain('deleteJob');
  });

  test.each([
    [{ seed: 1 }, true, true],
    [{ input: { uri: 'other' } }, true, true],
    [{ output: { uri: 'out', overwrite: true } }, true, true],
    [{ resources: { limits: { memory: '9Gi' } } }, false, true],
    [{ workers: 3 }, false, true],
    [{ backoffLimit: 9 }, false, true],
    [{ ttlSecondsAfterFinished: 9 }, false, false],
  ])('edited to %j: runs again if complete %s, if failed %s', (changes, ifComplete, ifFailed) => {
    const runsAgain = (end) => new Scene().run().finish(end).edit(changes).actionTypes.includes('launch');
    expect([runsAgain(completed), runsAgain(badInput)]).toEqual([ifComplete, ifFailed]);
  });

  test('starts its new run with nothing left of the old', () => {
    const scene = new Scene().run().finish().pass(9).edit({ seed: 1 });
    expect(scene.status).toMatchObject({ phase: 'Starting', startTime: '2026-01-01T00:00:09Z' });
    expect(Object.keys(scene.status)).not.toContain('outputUri');
    expect(Object.keys(scene.status)).not.toContain('completionTime');
    expect(scene.actionTypes).toEqual(['launch', 'deleteBatchJob']);
  });
});

describe('changing workers', () => {
  test('resizes a CodeJob in place, and counts no restart for the pods it drops', () => {
    const scene = new Scene({ workers: 3 }, { kind: 'CodeJob' }).run().edit({ workers: 1 });
    expect(scene.actionTypes).toEqual(['resize']);
    expect(scene.markDeleted(scene.pods[2]).status).toMatchObject({ phase: 'Running', restarts: 0 });
  });

  test.each([
    ['TrainJob', {}],
    ['CodeJob', { scheduling: { native: {} } }],
  ])('replaces all pods of a %s with %j', (kind, spec) => {
    const scene = new Scene({ workers: 3, ...spec }, { kind }).run().edit({ workers: 2 });
    expect(scene.actionTypes).toEqual(['deleteBatchJob']);
    expect(scene.status.startTime).toBe('2026-01-01T00:00:00Z');
  });
});

describe('a job that names a TrainJob', () => {
  test('waits with no deadline, then is handed its output', () => {
    const scene = codeJob({ activeDeadlineSeconds: 5 });
    scene.trainJobs.model = trainJobIn('Running');
    expect(scene.pass().pass(1e6).status).toMatchObject({ phase: 'Pending', reason: 'WaitingForTrainJob' });
    scene.trainJobs.model = trainJobIn('Complete');
    expect(scene.pass().decision.actions).toEqual([
      { type: 'launch', trainJobOutputs: { model: 's3://b/out' } },
    ]);
  });

  test('does not take the result of an earlier spec', () => {
    const scene = codeJob();
    scene.trainJobs.model = trainJobIn('Complete', { observedGeneration: 0 });
    expect(scene.pass().status.reason).toBe('WaitingForTrainJob');
  });

  test('fails if it is still absent at the start-up deadline, and runs once it comes', () => {
    const scene = codeJob();
    expect(scene.pass().pass(599).status.phase).toBe('Pending');
    expect(scene.pass(1).status).toMatchObject({ phase: 'Failed', reason: 'TrainJobMissing' });
    scene.trainJobs.model = trainJobIn('Complete');
    expect(scene.pass().status.phase).toBe('Starting');
  });

  test('fails with it, and waits again once it is corrected', () => {
    const scene = codeJob();
    scene.trainJobs.model = trainJobIn('Failed', { message: 'No rows.' });
    expect(scene.pass().status).toMatchObject({
      phase: 'Failed',
      message: 'TrainJob model failed: No rows.',
    });
    scene.trainJobs.model = trainJobIn('Starting');
    expect(scene.pass().status.phase).toBe('Pending');
  });

  test.each([
    [true, 'f2', 'Starting'],
    [true, 'f1', 'Complete'],
    [false, 'f2', 'Complete'],
  ])('with overwrite %s, when the model becomes %s, is %s', (overwrite, fingerprint, phase) => {
    const scene = codeJob({ output: { uri: 'out', overwrite } });
    scene.trainJobs.model = trainJobIn('Complete');
    scene.run().finish();
    scene.trainJobs.model = trainJobIn('Running');
    expect(scene.pass().status.phase).toBe('Complete');
    scene.trainJobs.model = trainJobIn('Complete', { fingerprint });
    expect(scene.pass().status.phase).toBe(phase);
  });

  test('fails if two TrainJobs wait for each other', () => {
    const through = (trainJob) => ({ input: { uri: 'in', through: [{ trainJob }] } });
    const scene = new Scene(through('other'));
    scene.trainJobs = { other: storedJob(through('job'), { name: 'other' }), job: scene.job };
    expect(scene.pass().status).toMatchObject({ phase: 'Failed', reason: 'TrainJobCycle' });
  });
});
