import { expect, test } from 'vitest';
import { BATCH_JOBS, pathOf, PODS, SECRETS } from '../../../src/kubernetes/paths.ts';
import { healthOf } from '../../support/argocd.ts';
import { waitFor } from '../../support/cluster.ts';
import {
  api,
  IMAGE,
  codeJob,
  newArena,
  patientWorkers,
  redisHoldings,
  shellWorkers,
  template,
  trainJob,
  untilNone,
} from '../../support/operator-cluster.ts';

test.concurrent(
  'a corrected or edited file runs again, and deleting the jobs keeps their results',
  async (context) => {
    const arena = await newArena(context);
    const model = await arena.start(trainJob('model', { input: { uri: 'misspelt.jsonl' } }));
    const output = { uri: 'codes', format: 'jsonl', overwrite: true };
    const codes = await arena.start(codeJob('codes', { model: { trainJob: 'model' }, output }));
    const refused = await model.reaches({ phase: 'Failed', restarts: 0 });
    expect(refused.message).toContain('misspelt.jsonl');
    expect((await codes.reaches({ reason: 'TrainJobFailed' })).message).toContain(refused.message);

    await model.edit({ input: { uri: 'rows.jsonl' } });
    expect(await model.reaches({ phase: 'Complete' })).toMatchObject({
      outputUri: `${arena.settings.COVEY_ROOT}/models/model`,
      metrics: { rows: 60 },
    });
    const first = await codes.reaches({ phase: 'Complete' });

    await model.edit({ algorithm: { kmeans: { clusters: 3 } }, output: { overwrite: true } });
    await waitFor('the codes of the new model', async () => {
      const { status } = await codes.get();
      return status.phase === 'Complete' && status.fingerprint !== first.fingerprint;
    });
    await Promise.all([model.remove(), codes.remove()]);
    await untilNone('pod', () => arena.items(PODS));
    const rows = String(await arena.storage.read('codes/part-00000.jsonl'))
      .trim()
      .split('\n');
    expect(new Set(rows.map((row) => JSON.parse(row).prediction))).toEqual(new Set([0, 1, 2]));
  },
);

test.concurrent(
  'kubectl, kstatus and Argo CD follow a job through suspension to its end',
  async (context) => {
    const arena = await newArena(context);
    const manifest = trainJob('job', { ...patientWorkers(), suspend: true });
    const unseen = await api.create(
      `/apis/covey.dev/v1alpha1/namespaces/${arena.name}/trainjobs?dryRun=All`,
      manifest,
    );
    expect(await healthOf(unseen)).toEqual(['InProgress', 'Progressing']);
    const job = await arena.start(manifest);
    const seenIn = async (phase) => {
      await job.reaches({ phase });
      return healthOf(await job.get());
    };
    expect(await seenIn('Suspended')).toEqual(['InProgress', 'Suspended']);
    expect(await job.batchJobs()).toEqual([]);

    await job.edit({ suspend: false });
    expect(await seenIn('Running')).toEqual(['InProgress', 'Progressing']);
    await job.edit({ suspend: true });
    await untilNone('pod', job.pods);
    await job.edit({ suspend: false, workers: 2 });
    await job.reaches({ phase: 'Running', ranks: 2, restarts: 0 });
    expect(await arena.kubectl(['get', 'cvt'])).toMatch(/^job +Running +waiting +50 +Working +0 /m);

    await job.finish();
    expect(await seenIn('Complete')).toEqual(['Current', 'Healthy']);
    await arena.kubectl(['wait', 'cvt/job', '--for=condition=Complete']);
    expect(await arena.kubectl(['events', '--for=cvt/job'])).toMatch(/Suspended[^]*Working[^]*Completed/);
    // The second worker never exits by itself.
    await untilNone('running pod', job.runningPods);
  },
);

test.concurrent('kstatus and Argo CD read a job that waits, is starting or has failed', async (context) => {
  const arena = await newArena(context);
  const pending = await arena.start(codeJob('pending', { model: { trainJob: 'absent' } }));
  const starting = await arena.start(trainJob('starting', template({}, { nodeSelector: { no: 'such' } })));
  await Promise.all([pending.reaches({ phase: 'Pending' }), starting.reaches({ phase: 'Starting' })]);
  for (const job of [pending, starting]) {
    expect(await healthOf(await job.get())).toEqual(['InProgress', 'Progressing']);
  }
  await pending.edit({ startupDeadlineSeconds: 1 });
  await pending.reaches({ phase: 'Failed', reason: 'TrainJobMissing' });
  expect(await healthOf(await pending.get())).toEqual(['Failed', 'Degraded']);
});

test.concurrent(
  'a CodeJob grows and shrinks as it runs, and deleting it leaves nothing behind',
  async (context) => {
    const arena = await newArena(context);
    const job = await arena.start(codeJob('job', patientWorkers()));
    await job.reaches({ phase: 'Running', ranks: 1 });
    const [first] = await job.pods();
    await job.edit({ workers: 2 });
    await job.reaches({ ranks: 2 });
    await job.edit({ workers: 1 });
    await job.reaches({ ranks: 1, restarts: 0 });
    await waitFor('one pod', async () => (await job.pods()).length === 1);
    expect((await job.pods())[0].metadata.uid).toBe(first.metadata.uid);

    expect(await redisHoldings(job.uid)).toHaveLength(2);
    await job.remove();
    for (const type of [PODS, BATCH_JOBS, SECRETS]) await untilNone(type.plural, () => job.children(type));
    await untilNone('Redis key or user', () => redisHoldings(job.uid));
    expect(await arena.items({ apiVersion: 'v1', plural: 'services' })).toEqual([]);
  },
);

test.concurrent(
  'a worker has no API token and a read-only root, and its sidecar does not hold it up',
  async (context) => {
    const arena = await newArena(context);
    const sidecar = { name: 'proxy', image: IMAGE, command: ['sleep', 'infinity'] };
    const job = await arena.start(trainJob('job', patientWorkers({ containers: [sidecar] })));
    await job.reaches({ phase: 'Running' });
    const [pod] = await job.pods();
    const probe = 'ls /var/run/secrets 2>&1; touch /var/tmp/file 2>&1; id -u';
    const seen = await arena.kubectl(['exec', pod.metadata.name, '--', 'sh', '-c', probe]);
    expect(seen).toMatch(/No such file or directory\n.*Read-only file system\n1000\n$/);
    await job.finish();
    await waitFor('the pod to succeed', async () => (await job.pods())[0].status.phase === 'Succeeded');
  },
);

test.concurrent(
  'a finished job outlives its Kubernetes Job, and goes when its time to live is up',
  async (context) => {
    const arena = await newArena(context);
    const job = await arena.start(trainJob('job'));
    const { completionTime, run: record } = await job.reaches({ phase: 'Complete' });
    await api.remove(pathOf(BATCH_JOBS, arena.name, (await job.batchJobs())[0].metadata.name));
    await untilNone('pod', job.pods);
    // The operator has seen the Job go by the time that it has seen this edit.
    await job.edit({ ttlSecondsAfterFinished: 9999 });
    expect(await job.reaches({ phase: 'Complete' })).toMatchObject({ completionTime, run: record });
    expect(await job.batchJobs()).toEqual([]);
    await job.edit({ ttlSecondsAfterFinished: 1 });
    await waitFor('the job to go', async () => !(await job.get()));
    expect(await arena.storage.list('models/job')).toContain('_manifest.json');
  },
);

test.concurrent('activeDeadlineSeconds fails a job and ends its pods', async (context) => {
  const arena = await newArena(context);
  const job = await arena.start(trainJob('job', shellWorkers('exec sleep infinity')));
  await waitFor('a running pod', async () => (await job.runningPods()).length === 1);
  await job.edit({ activeDeadlineSeconds: 1 });
  expect((await job.reaches({ reason: 'DeadlineExceeded' })).phase).toBe('Failed');
  await untilNone('pod', job.pods);
});

test.concurrent(
  'the API server refuses a bad job, and kubectl explain describes the fields',
  async (context) => {
    const arena = await newArena(context);
    const algorithm = { pca: {}, kmeans: { clusters: 2 } };
    await expect(arena.apply(trainJob('job', { algorithm }))).rejects.toThrow('set exactly one of');
    await expect(arena.apply(trainJob('job', { worker: 2 }))).rejects.toThrow('unknown field "spec.worker"');
    await expect(arena.apply(trainJob('n'.repeat(46)))).rejects.toThrow(/metadata.name.*45/);
    expect(await arena.kubectl(['explain', 'cvt.spec.backoffLimit'])).toContain('How many worker crashes');
  },
);
