// Measures the operator on the cluster that KUBECONFIG names, with the chart installed as the tests install it.
//   .ci/cluster run node bench/operator/run.js [overhead] [flood] [idle]
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectToCluster } from '../../dist/src/kubernetes/client.js';
import { BATCH_JOBS, jobType, pathOf, PODS, SECRETS } from '../../dist/src/kubernetes/paths.js';
import { openStorage } from '../../dist/src/storage/open-storage.js';
import { resolveUri } from '../../dist/src/storage/uri.js';

const SYSTEM = 'covey-system';
const TRAIN_JOBS = jobType('TrainJob');
const OVERHEAD_ROUNDS = 5;
const FLOOD_JOBS = 1000;
const FLOOD_CONNECTIONS = 20;
const IDLE_SECONDS = 20;

const api = await connectToCluster();
const operatorPods = await api.get(
  `${pathOf(PODS, SYSTEM)}?labelSelector=app.kubernetes.io/component=operator`,
);
const operator = operatorPods.items.find(({ metadata }) => !metadata.deletionTimestamp);
const { image } = operator.spec.containers[0];
const namespace = `bench-${Date.now()}`;
const { data } = await api.get(pathOf(SECRETS, SYSTEM, 'covey-storage'));
const settings = Object.fromEntries(Object.entries(data).map(([name, value]) => [name, atob(value)]));
const { spec: s3 } = await api.get(pathOf({ apiVersion: 'v1', plural: 'services' }, SYSTEM, 'covey-s3'));
const storage = openStorage({ ...settings, AWS_ENDPOINT_URL: `http://${s3.clusterIP}:${s3.ports[0].port}` });

function inOperator(script) {
  const command = ['--namespace', SYSTEM, 'exec', operator.metadata.name, '--', 'sh', '-c', script];
  return execFileSync('kubectl', command, { encoding: 'utf8' });
}

function operatorCpuSeconds() {
  // User and system time, in hundredths of a second.
  const [user, system] = inOperator('cat /proc/1/stat').split(') ')[1].split(' ').slice(11, 13);
  return (Number(user) + Number(system)) / 100;
}

function trainJob(name, spec) {
  const usual = {
    input: { uri: `${namespace}/rows.jsonl` },
    algorithm: { kmeans: { clusters: 2 } },
    threads: 1,
  };
  const output = { uri: `${namespace}/${name}` };
  return {
    apiVersion: TRAIN_JOBS.apiVersion,
    kind: 'TrainJob',
    metadata: { name },
    spec: { ...usual, output, ...spec },
  };
}

/** Resolves with the time at which `count` objects have passed `isDone`. */
async function whenDone(type, count, isDone) {
  const done = new Set();
  const ending = new AbortController();
  // Under a flood the API server drops watches. A new one starts with every object as it stands.
  while (done.size < count) {
    for await (const { object } of api.watch(`${pathOf(type, namespace)}?watch=true`, ending.signal)) {
      if (object.status?.phase === 'Failed') throw new Error(object.status.message);
      if (object.metadata?.name && isDone(object) && done.add(object.metadata.name).size === count) break;
    }
  }
  ending.abort();
  return performance.now();
}

async function secondsToComplete(type, manifest) {
  const startedAt = performance.now();
  await api.create(pathOf(type, namespace), manifest);
  const isComplete = ({ metadata, status }) =>
    metadata.name === manifest.metadata.name &&
    status?.conditions?.some((each) => each.type === 'Complete' && each.status === 'True');
  const seconds = ((await whenDone(type, 1, isComplete)) - startedAt) / 1000;
  // Lets the pods wind down, so that they do not slow the next job.
  await sleep(2000);
  return seconds;
}

function summary(seconds) {
  const sorted = seconds.toSorted((left, right) => left - right).map((each) => each.toFixed(1));
  return `median ${sorted[Math.floor(sorted.length / 2)]} s (${sorted[0]} to ${sorted.at(-1)})`;
}

/** A real k-means of 60 rows on two workers, against two pods of the same image that run `true`. */
async function overhead() {
  const rows = Array.from({ length: 60 }, (_, row) => `{"vector":[${row % 3},${row % 5}]}\n`).join('');
  await storage.write(resolveUri(`${namespace}/rows.jsonl`, settings.COVEY_ROOT), Buffer.from(rows));

  const barePod = { restartPolicy: 'Never', containers: [{ name: 'bare', image, command: ['true'] }] };
  const bareSpec = { completionMode: 'Indexed', completions: 2, parallelism: 2, template: { spec: barePod } };
  const [bare, covey] = [[], []];
  for (let round = 0; round < OVERHEAD_ROUNDS; round++) {
    bare.push(await secondsToComplete(BATCH_JOBS, { metadata: { name: `bare-${round}` }, spec: bareSpec }));
    covey.push(await secondsToComplete(TRAIN_JOBS, trainJob(`tiny-${round}`, { workers: 2 })));
  }
  console.log(`bare Indexed Job: ${summary(bare)}\ntiny TrainJob: ${summary(covey)}`);
}

/** The pods are real but match no node, since no two cores could run a thousand of them. */
async function flood() {
  const spec = { template: { spec: { nodeSelector: { 'covey.dev/bench': 'none' } } } };
  const isOfFlood = ({ metadata }) => metadata.name.startsWith('flood-');
  const marks = {
    statuses: whenDone(TRAIN_JOBS, FLOOD_JOBS, (job) => isOfFlood(job) && job.status?.phase),
    Jobs: whenDone(BATCH_JOBS, FLOOD_JOBS, isOfFlood),
    Secrets: whenDone(SECRETS, FLOOD_JOBS, isOfFlood),
    'statuses that say Unschedulable': whenDone(
      TRAIN_JOBS,
      FLOOD_JOBS,
      (job) => job.status?.reason === 'Unschedulable',
    ),
  };
  const cpuBefore = operatorCpuSeconds();
  const startedAt = performance.now();
  let next = 0;
  async function applySome() {
    while (next < FLOOD_JOBS) {
      await api.create(pathOf(TRAIN_JOBS, namespace), trainJob(`flood-${next++}`, spec));
    }
  }
  const applied = Promise.all(Array.from({ length: FLOOD_CONNECTIONS }, applySome)).then(() =>
    performance.now(),
  );
  for (const [what, mark] of Object.entries({ 'jobs applied': applied, ...marks })) {
    console.log(
      `${FLOOD_JOBS} ${what}: ${(((await mark) - startedAt) / 1000).toFixed(1)} s from the first apply`,
    );
  }
  console.log(`operator's CPU time: ${(operatorCpuSeconds() - cpuBefore).toFixed(1)} s`);
  const peakKibibytes = /VmHWM:\s*(\d+)/.exec(inOperator('cat /proc/1/status'))[1];
  console.log(`operator's peak resident memory: ${Math.round((peakKibibytes * 1024) / 1e6)} MB`);
}

function writesSoFar() {
  const path = `${pathOf(PODS, SYSTEM, operator.metadata.name)}:8080/proxy/metrics`;
  const metrics = execFileSync('kubectl', ['get', '--raw', path], { encoding: 'utf8' });
  const counts = metrics.matchAll(/^covey_api_requests_total\{method="(?!GET).* (\d+)$/gm);
  return [...counts].reduce((sum, [, count]) => sum + Number(count), 0);
}

async function idle() {
  let settled;
  for (let last; (settled = writesSoFar()) !== last; last = settled) await sleep(5000);
  await sleep(IDLE_SECONDS * 1000);
  console.log(`writes in ${IDLE_SECONDS} idle seconds: ${writesSoFar() - settled}, after ${settled} before`);
}

const benchmarks = { overhead, flood, idle };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(benchmarks);
await api.create('/api/v1/namespaces', { metadata: { name: namespace } });
try {
  await api.create(pathOf(SECRETS, namespace), { metadata: { name: 'covey-storage' }, data });
  for (const name of chosen) await benchmarks[name]();
} finally {
  await api.remove(`/api/v1/namespaces/${namespace}`);
  while (await api.get(`/api/v1/namespaces/${namespace}`)) await sleep(1000);
}
