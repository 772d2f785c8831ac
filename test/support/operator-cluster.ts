/** For tests of the operator that run side by side. They poll through the API, which costs far less than kubectl. */
import { connectToCluster } from '../../src/kubernetes/client.ts';
import { BATCH_JOBS, jobType, pathOf, PODS } from '../../src/kubernetes/paths.ts';
import { system, SYSTEM_NAMESPACE, touchInPod, waitFor } from './cluster.ts';
import { newNamespace } from './cluster-namespace.ts';

export const api = await connectToCluster();

export const IMAGE = process.env.COVEY_TEST_IMAGE;

/** Sends heartbeats as a worker does, and stays at work until it is told to finish. */
const PATIENT_WORKER = `
  const { existsSync, readFileSync, writeFileSync } = require('node:fs');
  const { redis } = JSON.parse(readFileSync(process.env.COVEY_ASSIGNMENT_FILE));
  const client = new (require('ioredis'))(redis.url).on('error', () => {});
  const progress = { stage: 'waiting', percent: 50 };
  const report = { outcome: 'complete', outputUri: 's3://none', fingerprint: 'none', metrics: {}, ranks: 1 };
  let beat = 0;
  process.on('SIGTERM', () => process.exit(143));
  setInterval(() => {
    const heartbeat = JSON.stringify({ beat: ++beat, threads: 1, progress });
    client.hset(redis.keyPrefix + 'heartbeats', process.env.COVEY_POD_NAME, heartbeat).catch(() => {});
    if (!existsSync('/tmp/finish')) return;
    writeFileSync('/dev/termination-log', JSON.stringify(report));
    process.exit(0);
  }, 500);`;

/** Spec fields that lay `worker` over the worker's container and `pod` over its pod. */
export function template(worker, pod = {}) {
  const containers = [{ name: 'worker', ...worker }, ...(pod.containers ?? [])];
  return { template: { spec: { terminationGracePeriodSeconds: 1, ...pod, containers } } };
}

export function patientWorkers(pod) {
  return template({ command: ['node', '--input-type=commonjs', '--eval', PATIENT_WORKER] }, pod);
}

export function shellWorkers(script, pod) {
  return template({ command: ['sh', '-c', script] }, pod);
}

export function trainJob(name, spec = {}) {
  const usual = { input: { uri: 'rows.jsonl' }, algorithm: { kmeans: { clusters: 2 } }, threads: 1 };
  const output = { uri: `models/${name}` };
  return {
    apiVersion: 'covey.dev/v1alpha1',
    kind: 'TrainJob',
    metadata: { name },
    spec: { ...usual, output, ...spec },
  };
}

export function psCluster(name, spec = {}) {
  return { apiVersion: 'covey.dev/v1alpha1', kind: 'PSCluster', metadata: { name }, spec };
}

export function codeJob(name, spec = {}) {
  const usual = {
    input: { uri: 'rows.jsonl' },
    output: { uri: `codes/${name}`, format: 'jsonl' },
    threads: 1,
  };
  return {
    apiVersion: 'covey.dev/v1alpha1',
    kind: 'CodeJob',
    metadata: { name },
    spec: { ...usual, ...spec },
  };
}

const ROWS = Array.from({ length: 60 }, (_, id) => `${JSON.stringify({ vector: [id % 3, id % 5] })}\n`).join(
  '',
);

/** A namespace with `rows.jsonl` in its storage. `start` creates a job or a PSCluster, and gives a handle on it. */
export async function newArena({ onTestFinished }) {
  const namespace = await newNamespace('operator', onTestFinished);
  await namespace.storage.write('rows.jsonl', ROWS);
  const items = async (type, query = '') => (await api.get(pathOf(type, namespace.name) + query)).items;
  async function start(manifest) {
    const created = await api.create(pathOf(jobType(manifest.kind), namespace.name), manifest);
    return handleOn(created, namespace, items);
  }
  return { ...namespace, items, start };
}

function handleOn({ kind, metadata: { name, uid } }, namespace, items) {
  const path = pathOf(jobType(kind), namespace.name, name);
  const children = (type) => items(type, `?labelSelector=covey.dev/uid=${uid}`);
  const job = {
    uid,
    children,
    get: () => api.get(path),
    edit: (spec) => api.patch(path, { spec }),
    remove: () => api.remove(path),
    batchJobs: () => children(BATCH_JOBS),
    pods: () => children(PODS),
    runningPods: async () => (await job.pods()).filter(({ status }) => status.phase === 'Running'),

    /** Gives the status once it describes the present spec and has these values. A failure ends the wait. */
    async reaches(wanted) {
      const matches = (status) => Object.entries(wanted).every(([field, value]) => status[field] === value);
      const status = await waitFor(`${name} to have ${JSON.stringify(wanted)}`, async () => {
        const { metadata, status: present } = await job.get();
        const isCurrent = present.observedGeneration === metadata.generation;
        return isCurrent && (matches(present) || present.phase === 'Failed') && present;
      });
      if (!matches(status)) throw new Error(`${name} failed: ${status.reason}: ${status.message}`);
      return status;
    },

    /** Tells a patient worker to finish. */
    async finish() {
      const [pod] = await job.runningPods();
      await touchInPod(pod, '/tmp/finish');
      return job.reaches({ phase: 'Complete' });
    },
  };
  return job;
}

export function untilNone(what, find) {
  return waitFor(`no ${what} to be left`, async () => (await find()).length === 0);
}

/** The keys and users in the release's Redis that name a job's uid. */
export async function redisHoldings(uid) {
  const script = 'export REDISCLI_AUTH="$REDIS_PASSWORD"; redis-cli --scan && redis-cli acl users';
  const names = (await system.kubectl(['exec', 'deploy/covey-redis', '--', 'sh', '-c', script])).split('\n');
  if (!names.includes('default')) throw new Error(`Redis answered: ${names.join(' ')}`);
  return names.filter((name) => name.includes(uid));
}

export async function operatorPods() {
  const path = `${pathOf(PODS, SYSTEM_NAMESPACE)}?labelSelector=app.kubernetes.io/component=operator`;
  return (await api.get(path)).items.filter(({ metadata }) => !metadata.deletionTimestamp);
}

/** What an operator's pod serves on /metrics, as a function that adds up the series that match a pattern. */
export async function operatorMetrics(pod) {
  const { name } = (pod ?? (await operatorPods())[0]).metadata;
  const text = await system.kubectl([
    'get',
    '--raw',
    `${pathOf(PODS, SYSTEM_NAMESPACE, name)}:8080/proxy/metrics`,
  ]);
  return (pattern) =>
    text
      .split('\n')
      .filter((line) => pattern.test(line))
      .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

export const WRITES = /^covey_api_requests_total\{method="(?!GET)/;
