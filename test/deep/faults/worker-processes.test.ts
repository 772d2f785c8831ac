/** Faults at moments that are hard to reach on a cluster. Workers are processes; Redis and S3 are real. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { faultJob, savesBeforeHold } from '../../support/fault-jobs.ts';
import { until } from '../../support/redis-server.ts';
import { setup as startServices } from '../../support/services.ts';
import { newRun } from '../../support/worker-processes.ts';
import { expectRecoveryFromSignal, expectRecoveryFromEmptyRedis } from '../../support/worker-recovery.ts';

let stopServices;
beforeAll(async () => {
  stopServices = await startServices();
});
afterAll(() => stopServices());

async function publicFiles(storage, folder) {
  const names = (await storage.list(folder)).filter((name) => !name.startsWith('_attempts/'));
  return Promise.all(names.map(async (name) => [name, String(await storage.read(`${folder}/${name}`))]));
}

describe.each([
  ['TrainJob', 'model'],
  ['CodeJob', 'codes'],
])('a %s', (kind, folder) => {
  test('goes on from its last saved work when a worker is killed', async () => {
    await expectRecoveryFromSignal(kind, 1, 'SIGKILL');
  });

  test('finishes although Redis loses its memory while a worker is replaced', async () => {
    await expectRecoveryFromEmptyRedis(kind);
  });

  test.each([
    ['while it reads', ({ path, headers }) => path.endsWith('4.fvecs') && headers.range !== undefined],
    ['as it writes the manifest', /^PUT .*_manifest\.json/],
    ['as it publishes', ({ headers }) => 'x-amz-copy-source' in headers],
  ])('is finished by new workers when all are killed %s', async (_moment, request) => {
    const run = await newRun(kind);
    const hold = run.proxy.drop(request, { times: Infinity });
    const doomed = [run.start(0), run.start(1)];
    await hold.hit;
    for (const worker of doomed) worker.signal('SIGKILL');
    expect(await Promise.all(doomed.map((worker) => worker.exitCode))).toEqual(['SIGKILL', 'SIGKILL']);
    hold.release();
    await run.expectSuccessOf(run.start(0), run.start(1));
  });

  test('restarts only the worker that hangs', async () => {
    const run = await newRun(kind, { progressDeadlineSeconds: 10 });
    const request = kind === 'TrainJob' ? /^PUT .*checkpoint-rotations/ : /^PUT .*part-00003/;
    run.proxy.stall(request);
    const workers = [run.start(0), run.start(1)];
    const index = await Promise.race(workers.map((worker, at) => worker.exitCode.then(() => at)));
    const [hung] = workers.splice(index, 1);
    expect([await hung.exitCode, hung.report().reason]).toEqual([1, 'NoProgress']);
    await run.expectSuccessOf(...workers, run.start(index));
    expect(savesBeforeHold(run.proxy, kind)).toEqual([1, 1]);
  });

  test('is not disturbed by a worker that thaws after its replacement has joined', async () => {
    const run = await newRun(kind);
    const { hold, workers } = await run.startHeld();
    const lastStep = run.proxy.stall(/^PUT .*_manifest\.json/, { times: Infinity });
    workers[0].signal('SIGSTOP');
    const replacement = run.start(0);
    hold.release();
    await lastStep.hit;
    workers[0].signal('SIGCONT');
    const { beat } = await run.heartbeatOf(workers[0]);
    await until(async () => (await run.heartbeatOf(workers[0])).beat > beat + 2);
    lastStep.release();
    await run.expectSuccessOf(...workers, replacement);
  });

  test('whose workers thaw after an edited job has committed leaves that result alone', async () => {
    const output = { uri: folder, overwrite: true };
    const run = await newRun(kind, { output });
    const { hold, workers } = await run.startHeld();
    for (const worker of workers) worker.signal('SIGSTOP');
    hold.release();

    run.assignment.job = faultJob(kind, { output, workers: 1, input: { uri: 'data/0.fvecs' } });
    run.assignment.runId = 'the-edited-run';
    expect(await run.start(0).exitCode).toBe(0);
    const newer = await publicFiles(run.storage, folder);

    for (const worker of workers) worker.signal('SIGCONT');
    for (const worker of workers) {
      expect(await worker.exitCode).toBe(2);
      expect(worker.report().message).toContain('Another job committed a different result');
    }
    expect(await publicFiles(run.storage, folder)).toEqual(newer);
  });
});
