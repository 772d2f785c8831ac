import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { readJob } from '../../../operator/decide/read-spec.ts';
import { assignmentSecret, batchJobManifest } from '../../../operator/manifests/launch.ts';
import { podGroupManifest } from '../../../operator/manifests/pod-group.ts';
import { launchName } from '../../../operator/names.ts';
import { OperatorMetrics } from '../../../operator/runtime/metrics.ts';
import { readSettings } from '../../../operator/settings.ts';
import { MAX_NAME_LENGTH } from '../../../src/api/references.ts';
import { workerAssignment } from '../../../src/api/worker-protocol.ts';
import { toStructural } from '../../../tools/generate/structural-schema.ts';
import { projectFolder } from '../../support/folders.ts';
import { storedJob, WORKER_SETTINGS } from '../../support/operator-scenes.ts';

const jobWith = (spec) => readJob(storedJob(spec)).job;
const manifestOf = (spec, settings) =>
  batchJobManifest(jobWith(spec), 1, { ...WORKER_SETTINGS, ...settings });
const podOf = (spec, settings) => manifestOf(spec, settings).spec.template.spec;
const workerOf = (spec, settings) => podOf(spec, settings).containers[0];
const withWorker = (fields, pod = {}) => ({
  template: { spec: { containers: [{ name: 'worker', ...fields }], ...pod } },
});

test('the longest name, with the most workers, gives pod names of 63 characters at most', () => {
  const job = storedJob({}, { name: 'n'.repeat(MAX_NAME_LENGTH) });
  expect(`${launchName(job, 1_000_000)}-999-abcde`.length).toBeLessThanOrEqual(63);
});

test('a job shares no name with its own earlier launches or with an earlier job of its name', () => {
  const names = [
    launchName(storedJob(), 1),
    launchName(storedJob(), 2),
    launchName(storedJob({}, { uid: 'new' }), 1),
  ];
  expect(new Set(names).size).toBe(3);
});

test("a job's time to live never goes on its Kubernetes Job", () => {
  const { spec } = manifestOf({ ttlSecondsAfterFinished: 5, activeDeadlineSeconds: 5 });
  expect(Object.keys(spec)).not.toContain('ttlSecondsAfterFinished');
  expect(Object.keys(spec)).not.toContain('activeDeadlineSeconds');
});

test("a template's volumes are in the Job itself, with no webhook to add them", () => {
  const volumes = [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }];
  const volumeMounts = [{ name: 'data', mountPath: '/data' }];
  const pod = podOf(withWorker({ volumeMounts }, { volumes, nodeSelector: { disk: 'ssd' } }));
  expect(pod.volumes.map(({ name }) => name)).toEqual(['covey-tmp', 'covey-assignment', 'data']);
  expect(pod.containers[0].volumeMounts).toContainEqual(volumeMounts[0]);
  expect(pod).toMatchObject({ nodeSelector: { disk: 'ssd' }, automountServiceAccountToken: false });
});

test('a template changes single fields and entries, and keeps the rest', () => {
  const tolerations = [{ key: 'node.kubernetes.io/unreachable', operator: 'Exists' }];
  const volumeMounts = [{ name: 'scratch', mountPath: '/tmp' }];
  const pod = podOf(
    withWorker({ image: 'mine', volumeMounts }, { tolerations, securityContext: { runAsUser: 7 } }),
  );
  expect(pod.securityContext).toMatchObject({ runAsUser: 7, runAsNonRoot: true });
  expect(pod.tolerations.map(({ tolerationSeconds }) => tolerationSeconds)).toEqual([20, undefined]);
  expect(pod.containers[0]).toMatchObject({
    image: 'mine',
    securityContext: { readOnlyRootFilesystem: true },
  });
  expect(pod.containers[0].volumeMounts.filter(({ mountPath }) => mountPath === '/tmp')).toEqual(
    volumeMounts,
  );
});

test("a template cannot pass its pods off as another job's, or have them restart in place", () => {
  const template = {
    metadata: { labels: { 'covey.dev/job': 'other', team: 'a' } },
    spec: { restartPolicy: 'Always' },
  };
  expect(manifestOf({ template }).spec.template).toMatchObject({
    metadata: { labels: { 'covey.dev/job': 'job', team: 'a' } },
    spec: { restartPolicy: 'Never' },
  });
});

test('workers learn their CPUs from the limit, else the request, else not at all', () => {
  const source = (spec, settings) =>
    workerOf(spec, settings).env.find(({ name }) => name === 'COVEY_MILLI_CPUS')?.valueFrom.resourceFieldRef
      .resource;
  expect(source({ resources: { requests: { cpu: 1 }, limits: { cpu: 2 } } })).toBe('limits.cpu');
  expect(source(withWorker({ resources: { requests: { cpu: 1 } } }))).toBe('requests.cpu');
  expect(source({}, { resources: { limits: { cpu: 1 } } })).toBe('limits.cpu');
  expect(
    source({ resources: { limits: { memory: '1Gi' } } }, { resources: { limits: { cpu: 1 } } }),
  ).toBeUndefined();
});

test.each([
  [{}, false],
  [{ output: { uri: '/data/out' } }, true],
  [{ template: { spec: { serviceAccountName: 'irsa' } } }, true],
  [withWorker({ env: [{ name: 'COVEY_ROOT', value: '/data' }] }), true],
  [{ output: { uri: '/data/out' }, storage: { secretName: 'mine' } }, false],
])('with %j the storage Secret is optional: %s', (spec, optional) => {
  expect(workerOf(spec).envFrom[0].secretRef.optional).toBe(optional);
});

test('the assignment is what a worker reads, and names only volumes that outlive the pod', () => {
  const volumes = [
    { name: 'a', nfs: {} },
    { name: 'b', emptyDir: {} },
    { name: 'c' },
    { name: 'd', ephemeral: {} },
  ];
  const volumeMounts = volumes.map(({ name }) => ({ name, mountPath: `/${name}` }));
  const access = {
    runId: 'r',
    trainJobOutputs: {},
    redis: { url: 'redis://r', keyPrefix: 'p' },
    gangSecret: 's',
  };
  const secret = assignmentSecret(
    jobWith(withWorker({ volumeMounts }, { volumes })),
    { metadata: {} },
    access,
  );
  const assignment = workerAssignment.parse(JSON.parse(secret.stringData['assignment.json']));
  expect(assignment).toMatchObject({ ...access, durablePaths: ['/a'], job: { metadata: { name: 'job' } } });
});

test("a PodGroup asks for all workers' resources together", () => {
  const resources = {
    requests: { cpu: 0.1, memory: '1.5Gi' },
    limits: { memory: '4Gi', 'nvidia.com/gpu': 1 },
  };
  const job = jobWith({ workers: 3, resources, scheduling: { volcano: { queue: 'night' } } });
  expect(podGroupManifest(job, 1, WORKER_SETTINGS).spec).toEqual({
    minMember: 3,
    queue: 'night',
    minResources: { cpu: '0.3', memory: '4.5Gi', 'nvidia.com/gpu': '3' },
  });
});

test('each CRD fits the annotation that a plain kubectl apply stores it in', () => {
  const folder = join(projectFolder, 'crds');
  const sizes = readdirSync(folder).map(
    (name) => JSON.stringify(parse(readFileSync(join(folder, name), 'utf8'))).length,
  );
  expect(sizes).toHaveLength(3);
  expect(Math.max(...sizes)).toBeLessThan(262_144 / 2);
});

test('no CRD is generated with a rule that names a field of no single type', () => {
  const properties = { uri: { type: 'string' }, id: { anyOf: [{ type: 'string' }, { type: 'object' }] } };
  const generate = (rule) => toStructural({ type: 'object', properties, rules: [{ rule, message: 'no' }] });
  expect(generate('has(self.uri)')['x-kubernetes-validations']).toHaveLength(1);
  expect(() => generate('has(self.uri) || has(self.id)')).toThrow('cannot name id');
});

test("the dashboard shows every one of the operator's metrics, and no other of that prefix", () => {
  const { panels } = JSON.parse(
    readFileSync(join(projectFolder, 'charts/covey/dashboards/covey.json'), 'utf8'),
  );
  const queries = panels.flatMap(({ targets }) => targets.map(({ expr }) => expr)).join(' ');
  const shown = new Set(queries.match(/covey_\w+/g).map((name) => name.replace(/_bucket$/, '')));
  const served = new OperatorMetrics().registry.getMetricsAsArray().map(({ name }) => name);
  expect(shown).toEqual(new Set(served));
});

test('settings name the variable that is wrong, and never its value', () => {
  const given = { COVEY_WORKER_IMAGE: 'covey:1', COVEY_REDIS_URL: 'redis://redis', COVEY_NAMESPACES: 'a, b' };
  expect(readSettings({ ...given, COVEY_REDIS_PASSWORD: 'p@ss%', COVEY_WORKER_RESOURCES: '' })).toMatchObject(
    {
      namespaces: ['a', 'b'],
      redis: { url: 'redis://:p%40ss%25@redis' },
    },
  );
  expect(() => readSettings({ ...given, COVEY_REDIS_URL: 'http://:hunter2@redis' })).toThrow(
    /^COVEY_REDIS_URL: must be a redis:\/\/ or rediss:\/\/ address$/,
  );
  expect(() => readSettings({ ...given, COVEY_WORKER_RESOURCES: '{' })).toThrow(
    'COVEY_WORKER_RESOURCES: must be JSON',
  );
});
