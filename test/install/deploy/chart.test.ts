import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { codeJob } from '../../../src/api/jobs.ts';
import { SERVER_PORT } from '../../../src/api/server-protocol.ts';
import { GANG_PORT } from '../../../src/api/worker-protocol.ts';
import { findObject, renderChart, renderChartText } from '../../support/charts.ts';
import { helm, secretValues } from '../../support/cluster.ts';
import { projectFolder } from '../../support/folders.ts';

const read = (name) => readFileSync(join(projectFolder, name), 'utf8');
const nightly = parse(read('examples/nightly-values.yaml'));
const cron = nightly.cronJobs['flowers-nightly'];
const everything = {
  ...nightly,
  devStorage: { enabled: true, persistence: { enabled: true } },
  metrics: { podMonitor: { enabled: true }, dashboard: { enabled: true } },
};

function podSpecs(objects) {
  return objects.flatMap(({ spec }) => (spec?.jobTemplate?.spec ?? spec)?.template?.spec ?? []);
}

function operatorVariables(objects) {
  const [{ env }] = findObject(objects, 'Deployment', 'covey-operator').spec.template.spec.containers;
  return Object.fromEntries(env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom]));
}

test("the chart passes Helm's linter and has the package's version", async () => {
  expect(await helm(['lint', 'charts/covey', '--strict'])).toContain('0 chart(s) failed');
  expect(parse(read('charts/covey/Chart.yaml')).appVersion).toBe(JSON.parse(read('package.json')).version);
});

test('install/covey.yaml is what the chart renders (refresh it with vitest --update)', async () => {
  const text = await renderChartText({ crds: { enabled: false }, redis: { existingSecret: 'covey-redis' } });
  const heading = '# Generated from charts/covey. docs/kubernetes.md says how to apply it.\n';
  await expect(heading + text).toMatchFileSnapshot(join(projectFolder, 'install/covey.yaml'));
});

test('the CRDs are those of crds/, and outlive the release', async () => {
  const objects = await renderChart();
  for (const plural of ['trainjobs', 'codejobs', 'psclusters']) {
    const crd = findObject(objects, 'CustomResourceDefinition', `${plural}.covey.dev`);
    expect(crd.spec).toEqual(parse(read(`crds/${plural}.yaml`)).spec);
    expect(crd.metadata.annotations['helm.sh/resource-policy']).toBe('keep');
  }
});

test('with its secrets given, the chart renders the same bytes every time', async () => {
  const values = { redis: { existingSecret: 'mine' }, devStorage: { enabled: true, secretKey: 'mine' } };
  expect(await renderChartText(values)).toBe(await renderChartText(values));
});

test('two installs get different passwords, and every namespace gets the same storage key', async () => {
  const values = { devStorage: { enabled: true, namespaces: ['red', 'blue', 'covey-system'] } };
  const [first, second] = await Promise.all([renderChart(values), renderChart(values)]);
  const password = (objects) => secretValues(findObject(objects, 'Secret', 'covey-redis')).password;
  expect(password(first)).toMatch(/^\w{40}$/);
  expect(password(first)).not.toBe(password(second));
  const copies = first.filter(({ metadata }) => metadata.name === 'covey-storage');
  expect(copies.map(({ metadata }) => metadata.namespace)).toEqual(['covey-system', 'red', 'blue']);
  for (const copy of copies) expect(copy.data).toEqual(copies[0].data);
});

test('an external Redis replaces the bundled one', async () => {
  const redis = { externalUrl: 'rediss://admin@cache.example:6380', existingSecret: 'mine', users: 'shared' };
  const objects = await renderChart({ redis });
  expect(objects.filter(({ metadata }) => metadata.name === 'covey-redis')).toEqual([]);
  expect(operatorVariables(objects)).toMatchObject({
    COVEY_REDIS_URL: redis.externalUrl,
    COVEY_REDIS_USERS: 'shared',
    COVEY_REDIS_PASSWORD: { secretKeyRef: { name: 'mine', key: 'password' } },
  });
});

test("workers get the chart's image, pull secrets and resources", async () => {
  const digest = `sha256:${'0'.repeat(64)}`;
  const resources = { requests: { cpu: 2, memory: '1Gi' } };
  const objects = await renderChart({
    image: { repository: 'example.test/covey', tag: 20260101, digest },
    imagePullSecrets: [{ name: 'one' }, { name: 'two' }],
    workers: { resources },
  });
  expect(operatorVariables(objects)).toMatchObject({
    COVEY_WORKER_IMAGE: `example.test/covey:20260101@${digest}`,
    COVEY_WORKER_PULL_SECRETS: 'one,two',
    COVEY_WORKER_RESOURCES: JSON.stringify(resources),
  });
});

test('a CronJob submits a valid CodeJob, incremental unless told otherwise', async () => {
  const whole = { ...cron, codeJob: { ...cron.codeJob, incremental: false, seed: 20261221 } };
  const objects = await renderChart({ cronJobs: { plain: cron, whole } });
  const specOf = (name) => codeJob.parse(parse(findObject(objects, 'ConfigMap', name).data['job.yaml'])).spec;
  expect(specOf('plain-submit')).toMatchObject({ ...cron.codeJob, incremental: true });
  expect(specOf('whole-submit')).toMatchObject(whole.codeJob);
});

test('the dashboard arrives whole', async () => {
  const { data } = findObject(await renderChart(everything), 'ConfigMap', 'covey-dashboard');
  expect(data['covey.json']).toBe(read('charts/covey/dashboards/covey.json'));
});

test.each([
  ['a misspelt value', { devstorage: { enabled: true } }, /devstorage/],
  ['a wrong type', { operator: { replicas: 'two' } }, /operator\/replicas/],
  ['a password in a url', { redis: { externalUrl: 'redis://:x@host', existingSecret: 'a' } }, /externalUrl/],
  ['an external Redis with no password', { redis: { externalUrl: 'redis://host' } }, /existingSecret/],
  [
    'a misspelt job field',
    { cronJobs: { a: { ...cron, codeJob: { ...cron.codeJob, worker: 2 } } } },
    /worker/,
  ],
  ['a CronJob name too long for its jobs', { cronJobs: { ['a'.repeat(37)]: cron } }, /36/],
  ['a CronJob that no operator would see', { ...nightly, operator: { namespaces: ['red'] } }, /not watch/],
])('%s is refused', async (_, values, message) => {
  await expect(renderChart(values)).rejects.toThrow(message);
});

describe('security', () => {
  test('every container has a read-only root, and only the operator and the CronJob get a token', async () => {
    const pods = podSpecs(await renderChart(everything));
    expect(pods).toHaveLength(4);
    for (const { containers } of pods) {
      expect(containers[0].securityContext.readOnlyRootFilesystem).toBe(true);
    }
    const withToken = pods.filter((pod) => pod.automountServiceAccountToken !== false);
    expect(withToken.map((pod) => pod.containers[0].name).toSorted()).toEqual(['operator', 'submit']);
  });

  test('no role has a wildcard or can read a Secret', async () => {
    const rules = (await renderChart(everything)).flatMap((object) => object.rules ?? []);
    expect(JSON.stringify(rules)).not.toContain('*');
    const onSecrets = rules.filter((rule) => rule.resources.includes('secrets'));
    expect(onSecrets.flatMap((rule) => rule.verbs)).toEqual(['create']);
  });

  test('an operator for some namespaces gets rights, and lets workers in, only there', async () => {
    const objects = await renderChart({ operator: { namespaces: ['red', 'blue'] } });
    const namespacesOf = (kind, name) =>
      objects
        .filter((object) => object.kind === kind && object.metadata.name === name)
        .map(({ metadata }) => metadata.namespace);
    expect(objects.filter(({ kind }) => kind === 'ClusterRoleBinding')).toEqual([]);
    expect(namespacesOf('RoleBinding', 'covey-operator')).toEqual(['red', 'blue']);
    expect(namespacesOf('NetworkPolicy', 'covey-workers')).toEqual(['red', 'blue']);
    const [, workers] = findObject(objects, 'NetworkPolicy', 'covey-redis').spec.ingress[0].from;
    expect(workers.namespaceSelector.matchExpressions[0].values).toEqual(['red', 'blue']);
    const [{ ports }] = findObject(objects, 'NetworkPolicy', 'covey-workers').spec.ingress;
    expect(ports).toEqual([{ port: GANG_PORT }]);
    const [servers] = findObject(objects, 'NetworkPolicy', 'covey-servers').spec.ingress;
    expect(servers.ports).toEqual([{ port: SERVER_PORT }]);
  });

  test('each server has a NetworkPolicy that opens its port and no other', async () => {
    const objects = await renderChart(everything);
    for (const name of ['covey-operator', 'covey-redis', 'covey-s3']) {
      const pod = findObject(objects, 'Deployment', name).spec.template;
      const { podSelector, ingress } = findObject(objects, 'NetworkPolicy', name).spec;
      expect(podSelector.matchLabels).toEqual(pod.metadata.labels);
      const served = pod.spec.containers[0].ports.map(({ containerPort }) => ({ port: containerPort }));
      expect(ingress.flatMap((rule) => rule.ports)).toEqual(served);
    }
  });
});
