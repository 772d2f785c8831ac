/** Faults of real worker processes, each for either kind of job. */
import { expect } from 'vitest';
import { savesBeforeHold } from './fault-jobs.ts';
import { until } from './redis-server.ts';
import { newRun } from './worker-processes.ts';

export async function expectRecoveryFromSignal(kind, index, signal) {
  const run = await newRun(kind);
  const { hold, workers } = await run.startHeld();
  const [victim] = workers.splice(index, 1);
  victim.signal(signal);
  expect(await victim.exitCode).toBe(signal === 'SIGTERM' ? 143 : signal);
  const requestsBefore = run.proxy.requests.length;
  hold.release();
  await run.expectSuccessOf(...workers, run.start(index));
  expect(savesBeforeHold(run.proxy, kind)).toEqual([1, 1]);
  if (kind === 'TrainJob') {
    const { stages, isResumed } = JSON.parse(await run.storage.read('model/_manifest.json')).details.history;
    const first = index === 0 ? 'before this worker was replaced' : 'starting';
    expect([stages[0].name, isResumed]).toEqual([first, true]);
  }
  return run.proxy.requests.slice(requestsBefore);
}

export async function expectRecoveryFromEmptyRedis(kind) {
  const run = await newRun(kind);
  const { hold, workers } = await run.startHeld();
  await run.redis.stop();
  workers[1].signal('SIGKILL');
  const replacement = run.start(1);
  await run.redis.startAgain();
  await until(() => run.heartbeatOf(workers[0]));
  hold.release();
  await run.expectSuccessOf(workers[0], replacement);
  expect(savesBeforeHold(run.proxy, kind)).toEqual([1, 1]);
}
