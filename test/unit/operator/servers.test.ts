import { describe, expect, test } from 'vitest';
import { readJob } from '../../../operator/decide/read-spec.ts';
import { ownServersManifest } from '../../../operator/manifests/own-servers.ts';
import { workerPod } from '../../../operator/manifests/worker-pod.ts';
import { clusterNameOf } from '../../../operator/names.ts';
import { decideCluster } from '../../../operator/servers/decide.ts';
import { companionsOf, serverPod } from '../../../operator/servers/manifests.ts';
import { psCluster } from '../../../src/api/ps-cluster.ts';
import { MAX_NAME_LENGTH } from '../../../src/api/references.ts';
import { attemptOf } from '../../../src/storage/results/work.ts';
import { exited, RESULT, Scene, START, storedJob, WORKER_SETTINGS } from '../../support/operator-scenes.ts';

function storedCluster(spec, status, name = 'shared') {
  const metadata = { name, namespace: 'team', uid: 'uid', generation: 2 };
  return { apiVersion: 'covey.dev/v1alpha1', kind: 'PSCluster', metadata, spec, status };
}

/** Three ready servers that have settled on the spec, but for `changes`. */
function observed({ spec = { servers: 3 }, report, phase = 'Ready' } = {}) {
  const settled = { observedGeneration: 2, servers: 3, replicas: 2, members: [0, 1, 2], isSettled: true };
  const status = { phase, register: { version: 5, text: '{}' }, report: { ...settled, ...report } };
  const cluster = storedCluster(spec, status);
  const template = serverPod(cluster, WORKER_SETTINGS);
  const pods = [0, 1, 2].map((index) => ({
    metadata: { ...structuredClone(template.metadata), name: `shared-ps-${index}` },
    status: {
      conditions: [{ type: 'Ready', status: 'True' }],
      containerStatuses: [{ name: 'server', state: { running: {} } }],
    },
  }));
  const metadata = { ownerReferences: [{ uid: 'uid', controller: true }] };
  const statefulSet = { metadata, spec: { replicas: 3, template } };
  return { now: START, cluster, template, statefulSet, pods, warningAbout() {} };
}

describe('a PSCluster', () => {
  test('that has settled is ready, keeps its register, and is not written again', () => {
    const observation = observed({ report: { matrices: 4, bytes: 99 } });
    const { status } = decideCluster(observation);
    expect(status).toMatchObject({
      phase: 'Ready',
      readyServers: 3,
      matrices: 4,
      bytes: 99,
      register: { version: 5 },
    });
    observation.cluster.status = status;
    expect(decideCluster({ ...observation, now: START + 9000 })).toMatchObject({ status, notices: [] });
  });

  test.each([
    ['have not seen the new size', {}, 3],
    ['are moving its partitions', { servers: 2 }, 3],
    ['drained it for an earlier spec', { servers: 2, members: [0, 1], observedGeneration: 1 }, 3],
    ['have drained it', { servers: 2, members: [0, 1] }, 2],
  ])('whose servers %s keeps or loses the last pod', (_, report, podCount) => {
    const decision = decideCluster(observed({ spec: { servers: 2 }, report }));
    expect(decision).toMatchObject({ podCount, status: { phase: 'Updating', reason: 'Scaling' } });
  });

  test('is not ready on an old report once a server is down, and says why it is', () => {
    const observation = observed();
    const lastState = { terminated: { exitCode: 137, reason: 'OOMKilled' } };
    observation.pods[1].status = {
      containerStatuses: [{ name: 'server', state: { waiting: {} }, lastState }],
    };
    const { status, notices } = decideCluster(observation);
    expect(status).toMatchObject({ phase: 'Recovering', reason: 'OutOfMemory', readyServers: 2 });
    expect(notices).toMatchObject([{ type: 'Warning' }]);
  });

  test('frees the name of a server whose node is dead, and lets a living one drain', () => {
    const observation = observed();
    const [draining, stranded] = observation.pods;
    for (const { metadata } of [draining, stranded]) {
      metadata.deletionTimestamp = new Date(START + 1e5).toISOString();
    }
    stranded.status.conditions = [
      { type: 'DisruptionTarget', status: 'True', reason: 'DeletionByTaintManager' },
    ];
    expect(decideCluster(observation).deletions).toEqual([{ pod: stranded, force: true }]);
  });

  test('replaces by itself only those pods of an earlier template that do not run', () => {
    const observation = observed({ phase: 'Updating' });
    for (const { metadata } of observation.pods) metadata.annotations['covey.dev/template'] = 'earlier';
    observation.pods[0].status = {};
    expect(decideCluster(observation).deletions).toEqual([{ pod: observation.pods[0], force: false }]);
  });

  test('makes nothing while the pods of a deleted one of its name remain', () => {
    const observation = { ...observed({ phase: 'Starting' }), statefulSet: undefined };
    for (const { metadata } of observation.pods) metadata.labels['covey.dev/uid'] = 'earlier';
    expect(decideCluster(observation)).toMatchObject({ podCount: undefined, status: { readyServers: 0 } });
  });

  test('keeps its pods through a change of size, and gives them rights to nothing but its own status', () => {
    const [small, large] = [storedCluster({ servers: 1 }), storedCluster({ servers: 5, replicas: 3 })];
    expect(serverPod(small, WORKER_SETTINGS)).toEqual(serverPod(large, WORKER_SETTINGS));
    expect(companionsOf(small).flatMap(({ manifest }) => manifest.rules ?? [])).toMatchObject([
      { resources: ['psclusters/status'], resourceNames: ['shared'] },
    ]);
  });
});

describe('a job', () => {
  const algorithm = { linear: { loss: 'logistic' } };
  const READY = { phase: 'Ready', readyServers: 1 };

  test('waits for the PSCluster that it names, and gives up on one that never comes', () => {
    const spec = { algorithm, parameterServer: { cluster: 'shared' } };
    expect(new Scene(spec).pass().pass(601).status.message).toMatch(/Gave up.*no PSCluster shared/);
    const scene = new Scene(spec);
    scene.clusters = [storedCluster({}, { phase: 'Starting', reason: 'Unschedulable', message: 'No room.' })];
    expect(scene.pass().status).toMatchObject({
      phase: 'Pending',
      message: expect.stringContaining('No room.'),
    });
    expect(scene.actionTypes).toEqual([]);
    scene.clusters[0].status = READY;
    expect(scene.run().finish().actionTypes).not.toContain('deleteServers');
  });

  test.each([
    ['ends', (scene) => scene.finish()],
    ['is suspended', (scene) => scene.edit({ suspend: true })],
  ])('has servers of its own until it %s', (_, end) => {
    const scene = new Scene({ algorithm, parameterServer: { servers: 2 } }).pass();
    expect(scene.actionTypes).toEqual(['createServers']);
    scene.clusters = [{ ...ownServersManifest(scene.job), status: READY }];
    expect(scene.run().actionTypes).toEqual([]);
    expect(end(scene).actionTypes).toContain('deleteServers');
  });

  test('of the longest name has valid servers, with its storage but not its GPUs', () => {
    const worker = { name: 'worker', env: [{ name: 'AWS_REGION', value: 'here' }], command: ['own'] };
    const spec = {
      algorithm,
      parameterServer: { servers: 2 },
      output: { uri: 'out/' },
      resources: { limits: { memory: '1Gi', 'nvidia.com/gpu': 1 } },
      template: { spec: { serviceAccountName: 'reads-s3', containers: [worker] } },
    };
    const { job } = new Scene(spec, { name: 'j'.repeat(MAX_NAME_LENGTH) }).pass();
    const cluster = psCluster.parse(JSON.parse(JSON.stringify(ownServersManifest(job))));
    expect(cluster.spec.resources).toEqual({ limits: { memory: '1Gi' } });
    const containers = [{ name: 'server', env: worker.env }];
    expect(cluster.spec.template.spec).toEqual({ serviceAccountName: 'reads-s3', containers });
    expect(attemptOf(`${cluster.spec.checkpoint.uri}/file`.replace('out/', ''))).toBeDefined();
    const [{ env }] = workerPod(job, 1, WORKER_SETTINGS).spec.containers;
    const secretKeyRef = { name: `${clusterNameOf(job, 1)}-ps`, key: 'COVEY_PS_SECRET' };
    expect(env).toContainEqual({ name: 'COVEY_PS_SECRET', valueFrom: { secretKeyRef } });
  });

  test("of pytorch gives its GPUs to the user's container alone", () => {
    const resources = { limits: { cpu: 2, 'nvidia.com/gpu': 4 } };
    const { job } = readJob(
      storedJob({ algorithm: { pytorch: { image: 'mine:1', command: ['x'] } }, resources }),
    );
    const { containers, initContainers } = workerPod(job, 1, WORKER_SETTINGS).spec;
    expect(containers).toMatchObject([{ image: 'mine:1', resources }]);
    expect(initContainers).toMatchObject([{ image: WORKER_SETTINGS.image }]);
    expect(initContainers[0].resources.limits).toEqual({ cpu: 2 });
  });

  test('shows the loss that any worker knows, and then its headline', () => {
    const scene = new Scene({ workers: 2 }).run();
    scene.pulses[scene.pods[1].metadata.uid].progress = { stage: 'kmeans', percent: 39, loss: 0.123456 };
    expect(scene.pass().status).toMatchObject({ progress: { percent: 40 }, mainMetric: 'loss 0.1235' });
    const headline = { metric: 'accuracy', value: 0.97312 };
    scene.finish(exited(0, { outcome: 'complete', ...RESULT, headline }));
    expect(scene.status).toMatchObject({ headline, mainMetric: 'accuracy 0.9731' });
  });
});
