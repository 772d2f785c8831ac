import { expect, test } from 'vitest';
import { workerReport } from '../../../src/api/worker-protocol.ts';
import { xvecsBytes } from '../../support/data.ts';
import { until } from '../../support/redis-server.ts';
import { newRun } from '../../support/worker-processes.ts';

test('workers beat with their progress, report the result, and leave nothing else behind', async () => {
  const run = await newRun('TrainJob', { threads: undefined });
  const hold = run.proxy.stall(/^PUT .*checkpoint-rotations/, { times: Infinity });
  const workers = [run.start(0, { COVEY_MILLI_CPUS: '500' }), run.start(1, { COVEY_MILLI_CPUS: '2000' })];
  await hold.hit;
  await until(async () => (await run.heartbeatOf(workers[1])).progress?.stage === 'rotations');
  hold.release();
  await run.expectSuccessOf(...workers);

  expect(workerReport.parse(workers[1].report())).toMatchObject({
    outputUri: `${run.settings.COVEY_ROOT}/model`,
    ranks: 3,
    metrics: { rows: 6144 },
  });
  expect((await run.storage.list('model')).toSorted()).toEqual([
    '_manifest.json',
    '_report.html',
    'model.lopq',
  ]);
  const logs = workers.map((worker) => worker.log).join('');
  for (const secret of ['redis-password', 'gang-secret', run.settings.AWS_SECRET_ACCESS_KEY]) {
    expect(logs).not.toContain(secret);
  }
});

test.each([
  ['a relative uri without a root', {}, /COVEY_ROOT/],
  ['an output on its own disk', { output: { uri: '/tmp/model' } }, /\/tmp\/model is on the pod's own disk/],
])('a worker refuses %s before it touches storage', async (_what, spec, message) => {
  const run = await newRun('TrainJob', spec);
  const worker = run.start(0, { COVEY_ROOT: '' });
  expect(await worker.exitCode).toBe(2);
  expect(worker.report().message).toMatch(message);
  expect(run.proxy.requests).toEqual([]);
});

test('a bad row ends every worker of a CodeJob with its place, and commits nothing', async () => {
  const run = await newRun('CodeJob');
  await run.storage.write('data/3.fvecs', xvecsBytes([Array.from({ length: 16 }, () => NaN)]));
  const workers = [run.start(0), run.start(1)];
  for (const worker of workers) {
    expect(await worker.exitCode).toBe(2);
    expect(worker.report()).toMatchObject({
      reason: 'InvalidInput',
      message: expect.stringContaining('3.fvecs'),
    });
  }
  expect(await run.storage.list('codes')).not.toContain('_manifest.json');
});

test('a worker whose peer never comes gives up and names it', async () => {
  const worker = (await newRun('TrainJob', { startupDeadlineSeconds: 1 })).start(0);
  expect(await worker.exitCode).toBe(1);
  expect(worker.report()).toMatchObject({
    reason: 'GangTimeout',
    message: expect.stringContaining('worker 1'),
  });
});
