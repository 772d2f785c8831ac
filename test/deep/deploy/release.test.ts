import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { findObject, parseObjects } from '../../support/charts.ts';
import { helm, kubectl, run, system, SYSTEM_NAMESPACE } from '../../support/cluster.ts';
import { installChart, testImage } from '../../support/cluster-install.ts';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import {
  newArena,
  operatorPods,
  patientWorkers,
  trainJob,
  untilNone,
} from '../../support/operator-cluster.ts';
import { runTiltfile } from '../../support/tiltfile.ts';

const NAMESPACE_OPTION = `--namespace=${SYSTEM_NAMESPACE}`;
const uids = (objects) => objects.map(({ metadata }) => metadata.uid).toSorted();

afterEach(() => installChart());

/** A copy of the chart as a later release, whose TrainJob has one more field. */
function nextChart() {
  const folder = join(scratchFolder(), 'covey');
  cpSync(join(projectFolder, 'charts/covey'), folder, { recursive: true });
  const edit = (name, change) => {
    const content = parse(readFileSync(join(folder, name), 'utf8'));
    change(content);
    writeFileSync(join(folder, name), stringify(content));
  };
  edit('Chart.yaml', (chart) => Object.assign(chart, { version: '99.0.0', appVersion: '99.0.0' }));
  edit('files/crds/trainjobs.yaml', ({ spec }) => {
    spec.versions[0].schema.openAPIV3Schema.properties.spec.properties.novelty = { type: 'integer' };
  });
  return folder;
}

async function startPatientJob(context) {
  const job = await (await newArena(context)).start(trainJob('patient', patientWorkers()));
  await job.reaches({ phase: 'Running' });
  return job;
}

async function uninstall() {
  await helm(['uninstall', 'covey', NAMESPACE_OPTION, '--wait']);
  await untilNone('pods of the release', () => system.list('pods'));
}

test('helm upgrade upgrades the CRDs and the operator, and disturbs no running job', async (context) => {
  const job = await startPatientJob(context);
  const servers = () => system.list('pods', 'app.kubernetes.io/component in (redis, s3)');
  const before = { workers: await job.pods(), servers: await servers(), operators: await operatorPods() };

  const changes = '--set=image.pullPolicy=Never,workers.resources.requests.cpu=10m';
  await helm(['upgrade', 'covey', nextChart(), NAMESPACE_OPTION, '--reuse-values', changes, '--wait']);

  expect(await kubectl(['get', 'crd/trainjobs.covey.dev', '--output=json'])).toContain('"novelty"');
  expect(uids(await operatorPods())).not.toEqual(uids(before.operators));
  expect(uids(await servers())).toEqual(uids(before.servers));
  expect(await job.finish()).toMatchObject({ restarts: 0 });
  expect(uids(await job.pods())).toEqual(uids(before.workers));
});

test('helm uninstall deletes no job, and the next install carries it on', async (context) => {
  const job = await startPatientJob(context);
  const workers = uids(await job.pods());
  const password = async () => (await system.get('secret/covey-redis')).data.password;
  const before = await password();

  await uninstall();
  expect((await job.get()).metadata.deletionTimestamp).toBeUndefined();
  expect(uids(await job.runningPods())).toEqual(workers);

  await installChart();
  expect(await password()).toBe(before);
  expect(await job.finish()).toMatchObject({ restarts: 0 });
  expect(uids(await job.pods())).toEqual(workers);
});

test('the plain-YAML install runs a job, and applying it again changes nothing', async (context) => {
  const arena = await newArena(context);
  await uninstall();
  const { repository, tag } = testImage();
  const input = readFileSync(join(projectFolder, 'install/covey.yaml'), 'utf8').replaceAll(
    /"covey:[\d.]+"/g,
    `"${repository}:${tag}"`,
  );
  const files = ['--filename=crds/', '--filename=-'];
  try {
    await kubectl(['apply', ...files], { input });
    const job = await arena.start(trainJob('patient', patientWorkers()));
    await job.reaches({ phase: 'Running' });
    await job.finish();
    expect(await kubectl(['diff', ...files], { input })).toBe('');
  } finally {
    await kubectl(['delete', '--filename=-', '--ignore-not-found'], { input });
  }
});

test('jobs run on a Redis of your own that gives out no users', async (context) => {
  const arena = await newArena(context);
  const manifest = parseObjects(await helm(['get', 'manifest', 'covey', NAMESPACE_OPTION]));
  const { template } = findObject(manifest, 'Deployment', 'covey-redis').spec;
  const [container] = template.spec.containers;
  const password = 'p@ss/word: 100% #own';
  container.command = ['redis-server', '--save', '', '--user', 'default', 'on', `>${password}`];
  container.command.push('~*', '&*', '+@all', '-acl');
  container.env = [{ name: 'REDIS_PASSWORD', value: password }];
  const metadata = { name: 'own-redis', labels: { app: 'own-redis' } };
  await arena.apply(
    { apiVersion: 'v1', kind: 'Pod', metadata, spec: template.spec },
    {
      apiVersion: 'v1',
      kind: 'Service',
      metadata,
      spec: { selector: metadata.labels, ports: [{ port: 6379 }] },
    },
  );
  await system.apply({ apiVersion: 'v1', kind: 'Secret', metadata, stringData: { password } });
  context.onTestFinished(() => system.kubectl(['delete', 'secret/own-redis']));

  const url = `redis://own-redis.${arena.name}.svc:6379`;
  await installChart(`redis.externalUrl=${url}`, 'redis.existingSecret=own-redis', 'redis.users=shared');
  expect(await system.get('deployment/covey-redis')).toBeUndefined();
  const job = await arena.start(trainJob('gang', { workers: 2 }));
  expect((await job.reaches({ phase: 'Complete' })).ranks).toBe(2);
});

test("the command behind the Tiltfile's button trains, encodes and searches", async (context) => {
  const arena = await newArena(context);
  const [{ cmd }] = (await runTiltfile())('local_resource');
  const printed = await run(cmd[0], [arena.name], { env: arena.storage.env });
  expect(printed).toContain('CodeJob flowers-codes is complete');
  expect(Number(/recall@10\D+([\d.]+)/.exec(printed)[1])).toBeGreaterThan(0.8);
});
