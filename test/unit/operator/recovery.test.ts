import { describe, expect, test } from 'vitest';
import { explainsObstacle } from '../../../operator/decide/obstacles.ts';
import { Pulses } from '../../../operator/redis/pulses.ts';
import { exited, running, Scene, waiting } from '../../support/operator-scenes.ts';

const disruption = (reason) => [{ type: 'DisruptionTarget', status: 'True', reason }];

describe('a crash', () => {
  test('is counted once, and only that worker is replaced', () => {
    const scene = new Scene({ workers: 2 }).run().finish(exited(137));
    expect(scene.decision.actions).toEqual([{ type: 'hastenReplacement', pod: scene.pods[0] }]);
    expect(scene.decision.notices).toMatchObject([{ type: 'Warning', reason: 'WorkerCrashed' }]);
    expect(scene.pass().pass().status).toMatchObject({
      phase: 'Running',
      restarts: 1,
      run: { crashes: 1, launch: 1 },
    });
    scene.addWorker(0);
    expect(scene.pass().status.reason).toBe('Working');
  });

  test('that fails the job keeps its log, though the pod is still marked Running', () => {
    const scene = new Scene({ backoffLimit: 0 }).run().finish({ ...exited(1), phase: 'Running' });
    expect(scene.status.phase).toBe('Failed');
    expect(scene.actionTypes).toEqual([]);
    expect(scene.finish(exited(1)).actionTypes).toEqual(['stop']);
  });

  test("past backoffLimit fails the job with the worker's last words", () => {
    const scene = new Scene({ backoffLimit: 1 }).run().finish(exited(1));
    scene.addPod(
      exited(1, { outcome: 'failed', reason: 'NoProgress', message: 'Nothing was done for 900 s.' }),
    );
    expect(scene.pass().status).toMatchObject({
      phase: 'Failed',
      reason: 'BackoffLimitExceeded',
      message:
        'Worker pod-2 failed: Nothing was done for 900 s. That is crash 2, and spec.backoffLimit is 1.',
    });
  });

  test('stays counted when the Kubernetes Job is deleted and made again', () => {
    const scene = new Scene({ backoffLimit: 1 }).run().finish(exited(1));
    expect(scene.run().status.run).toMatchObject({ launch: 2, crashes: 1 });
    expect(scene.finish(exited(1)).status.reason).toBe('BackoffLimitExceeded');
  });

  test('that keeps coming is left to the back-off of the Job controller', () => {
    const scene = new Scene().launch();
    const hastened = [1, 2, 3, 4, 5].map(() => {
      scene.pods = [];
      scene.addPod(exited(1));
      return scene.pass().actionTypes.includes('hastenReplacement');
    });
    expect(hastened).toEqual([true, true, true, false, false]);
  });

  test('for want of memory names the setting to change', () => {
    const scene = new Scene({ backoffLimit: 0 }).run().finish(exited(137, undefined, 'OOMKilled'));
    expect(scene.status).toMatchObject({ phase: 'Failed', reason: 'OutOfMemory' });
    expect(scene.status.message).toContain('spec.resources.limits.memory');
  });

  test('beside an injected sidecar has its pod deleted, so that it is replaced', () => {
    const containerStatuses = [{ name: 'proxy', state: { running: {} } }, ...exited(1).containerStatuses];
    const scene = new Scene().run().finish({ phase: 'Running', containerStatuses });
    expect(scene.actionTypes).toEqual(['hastenReplacement', 'deletePod']);
    expect(scene.markDeleted(scene.pods[0]).status.restarts).toBe(1);
  });

  test.each([
    [
      'is turned away by its node',
      { phase: 'Failed', reason: 'OutOfcpu', message: 'Not enough cpu' },
      'Not enough cpu',
    ],
    ['exits 0 with no report', exited(0), 'exited with code 0'],
    ['exits 2 with no report', exited(2, 'sh: syntax error'), 'sh: syntax error'],
    [
      'fills its disk',
      { ...exited(137, '', 'ContainerStatusUnknown'), reason: 'Evicted', message: 'Disk' },
      'Disk',
    ],
  ])('is also what a pod counts as that %s', (_what, podStatus, words) => {
    const { status } = new Scene({ backoffLimit: 0 }).run().finish(podStatus);
    expect(status.reason).toBe('BackoffLimitExceeded');
    expect(status.message).toContain(words);
  });
});

describe('backoffLimit is not spent', () => {
  test.each([
    ['a graceful node shutdown', { ...exited(143), conditions: disruption('TerminationByKubelet') }],
    ['a preemption', { ...exited(137), conditions: disruption('PreemptionByScheduler') }],
    ['a node that restarted', exited(255, undefined, 'Unknown')],
  ])('on %s', (_what, podStatus) => {
    const scene = new Scene({ backoffLimit: 0 }).run().finish(podStatus);
    expect(scene.status).toMatchObject({
      phase: 'Running',
      reason: 'WorkerLost',
      restarts: 1,
      run: { crashes: 0 },
    });
    expect(scene.actionTypes).toEqual(['hastenReplacement', 'deletePod']);
  });

  test('on a silent worker, which is deleted by force', () => {
    const scene = new Scene({ backoffLimit: 0 }).run();
    scene.pulses['uid-pod-1'].state = 'silent';
    expect(scene.pass().decision.actions).toMatchObject([
      { type: 'hastenReplacement' },
      { type: 'deletePod', force: true },
    ]);
    expect(scene.markDeleted(scene.pods[0], 0).status).toMatchObject({ restarts: 1, run: { crashes: 0 } });
  });

  test('on a deleted pod that its dead node never lets go of', () => {
    const scene = new Scene({ backoffLimit: 0 }).launch();
    scene.markDeleted(scene.addPod(waiting('ContainerCreating')));
    expect(scene.pass(39).actionTypes).not.toContain('deletePod');
    expect(scene.pass(1).decision.actions).toContainEqual({
      type: 'deletePod',
      pod: scene.pods[0],
      force: true,
    });
  });

  test('on a replacement that was placed on the dead node, which goes without its grace period', () => {
    const scene = new Scene({ backoffLimit: 0 }).launch();
    scene.markDeleted(scene.addPod({ phase: 'Pending' }));
    expect(scene.decision.actions).toContainEqual({ type: 'deletePod', pod: scene.pods[0], force: true });
    expect(scene.status).toMatchObject({ restarts: 1, run: { crashes: 0 } });
  });

  test('nor a pod replaced, on an eviction that has only been announced', () => {
    const scene = new Scene().run().finish({ ...running, conditions: disruption('EvictionByEvictionAPI') });
    expect(scene.status).toMatchObject({ reason: 'Working', restarts: 0 });
  });
});

describe('a job that cannot start', () => {
  const unschedulable = { conditions: [{ type: 'PodScheduled', status: 'False', message: '0/2 nodes fit' }] };

  test.each([
    ['ImagePullFailed', waiting('ImagePullBackOff', 'Back-off pulling image "x"'), 'pulling image "x"'],
    [
      'SecretMissing',
      waiting('CreateContainerConfigError', 'secret "covey-storage" not found'),
      'storage.secretName',
    ],
    ['Unschedulable', unschedulable, '0/2 nodes fit'],
  ])('says %s, and fails at the start-up deadline', (reason, podStatus, words) => {
    const scene = new Scene({ startupDeadlineSeconds: 30 }).launch();
    scene.addPod(podStatus);
    expect(scene.pass(29).status).toMatchObject({ phase: 'Starting', reason });
    expect(scene.pass(1).status).toMatchObject({ phase: 'Failed', reason: 'StartupDeadlineExceeded' });
    expect(scene.status.message).toContain(words);
  });

  test("is not blamed on a busy kubelet's passing complaint", () => {
    const explains = (message) => explainsObstacle({ reason: 'FailedMount', message });
    expect(explains('MountVolume.SetUp failed for volume "a" : configmap "b" not found')).toBe(true);
    expect(explains('MountVolume.SetUp failed for volume "a" : failed to sync secret cache: timed out')).toBe(
      false,
    );
  });

  test('for a replacement gets a full start-up deadline again', () => {
    const scene = new Scene({ workers: 2 }).run().pass(5000).finish(exited(1));
    scene.addPod(unschedulable);
    expect(scene.pass(599).status).toMatchObject({ phase: 'Running', reason: 'Unschedulable' });
    expect(scene.pass(1).status.phase).toBe('Failed');
  });

  test('in full still runs if it is a CodeJob with one worker', () => {
    const scene = new Scene({ workers: 2 }, { kind: 'CodeJob' }).launch();
    scene.addWorker(0);
    scene.addPod(unschedulable, 1);
    expect(scene.pass().pass(5000).status).toMatchObject({
      phase: 'Running',
      message: '1 of 2 workers are at work.',
    });
  });

  test("has no deadline while it is in Kueue's queue", () => {
    const scene = new Scene({ scheduling: { kueue: { queue: 'q' } } }).launch();
    scene.batchJobs[0].spec.suspend = true;
    expect(scene.pass().pass(1e6).status).toMatchObject({ phase: 'Pending', reason: 'Queued' });
  });

  test('has no deadline while Redis is away', () => {
    const scene = new Scene();
    scene.redisProblem = 'connection refused';
    expect(scene.pass().pass(1e6).status).toMatchObject({ phase: 'Pending', reason: 'RedisUnavailable' });
    expect(scene.actionTypes).toEqual([]);
  });

  test('fails although its workers, which never reach Redis, are replaced again and again', () => {
    const scene = new Scene().launch();
    for (let round = 0; round < 11; round++) {
      scene.pods = [];
      const { uid } = scene.addPod(running).metadata;
      scene.pass();
      scene.pulses[uid] = { state: 'absent' };
      scene.pass(60);
    }
    expect(scene.status).toMatchObject({
      reason: 'StartupDeadlineExceeded',
      message: expect.stringContaining('Redis'),
    });
  });
});

describe('a pulse', () => {
  function pulsesAfter(...readings) {
    const pulses = new Pulses(20_000);
    const news = readings.map(([second, beat, percent]) => {
      const progress = percent && { stage: 'kmeans', percent };
      return pulses
        .update(new Map([['pod', beat && { beat, threads: 1, progress }]]), second * 1000)
        .has('pod');
    });
    return { pulses, news, state: pulses.of('pod').state };
  }

  test('falls silent when the beat stands still for the time-out', () => {
    expect(pulsesAfter([0, 1], [20, 1]).state).toBe('beating');
    expect(pulsesAfter([0, 1], [15, 2], [30, 2]).state).toBe('beating');
    expect(pulsesAfter([0, 1], [21, 1]).state).toBe('silent');
    expect(pulsesAfter([0, 1], [21, undefined]).state).toBe('silent');
  });

  test('has longer for its first beat', () => {
    expect(pulsesAfter([0], [60]).state).toBe('absent');
    expect(pulsesAfter([0], [61]).state).toBe('silent');
  });

  test('does not count the time for which Redis was away', () => {
    const { pulses } = pulsesAfter([0, 1]);
    pulses.forget();
    pulses.update(new Map([['pod', { beat: 1, threads: 1 }]]), 500_000);
    expect(pulses.of('pod').state).toBe('beating');
  });

  test('brings news of progress at once the first time, and then every two seconds at most', () => {
    const { news } = pulsesAfter([0, 1], [1, 2, 1], [2, 3, 2], [3, 4, 3], [9, 5, 3]);
    expect(news).toEqual([true, true, false, true, false]);
  });
});
