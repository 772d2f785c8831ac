import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { RedisQueue } from '../../../src/queue/redis-queue.ts';
import { UserError } from '../../../src/support/errors.ts';
import { KEY_PREFIX, startOwnRedis, until } from '../../support/redis-server.ts';

const TASKS = [...Array(12).keys()];
const SQUARES = TASKS.map((task) => task * task);

/** One worker's call of the stage. It awaits `before(task)` in each task. */
function startWorker(redis, { before = () => Promise.resolve(), lockMs, concurrency = 1 } = {}) {
  const worker = { taken: [], finished: 0 };
  worker.queue = new RedisQueue({ redis: redis.connect(), keyPrefix: KEY_PREFIX, lockMs });
  worker.results = worker.queue.run({
    name: 'squares',
    taskCount: TASKS.length,
    concurrency,
    onProgress: (finished) => (worker.finished = finished),
    async work(task) {
      worker.taken.push(task);
      await before(task);
      return task * task;
    },
  });
  return worker;
}

function gateAt(heldTask) {
  const gate = { isReached: false, isOpen: false };
  gate.before = async (task) => {
    if (task !== heldTask) return;
    gate.isReached = true;
    await until(() => gate.isOpen);
  };
  return gate;
}

function allTaken(workers) {
  return workers.flatMap((worker) => worker.taken).toSorted((left, right) => left - right);
}

test('workers share the tasks, each runs once, and all get every result', async () => {
  const redis = await startOwnRedis();
  const before = () => until(() => workers.every((worker) => worker.taken.length > 0));
  const workers = [1, 2, 3].map((concurrency) => startWorker(redis, { before, concurrency }));
  expect(await Promise.all(workers.map((worker) => worker.results))).toEqual([SQUARES, SQUARES, SQUARES]);
  expect(allTaken(workers)).toEqual(TASKS);
  expect(workers.map((worker) => worker.finished)).toEqual([12, 12, 12]);
});

test('a worker that comes after the end gets the results and does nothing', async () => {
  const redis = await startOwnRedis();
  await startWorker(redis).results;
  const late = startWorker(redis);
  expect([await late.results, late.taken]).toEqual([SQUARES, []]);
});

test('a task that takes far longer than its lock stays with its worker', async () => {
  const redis = await startOwnRedis();
  const gate = gateAt(0);
  const slow = startWorker(redis, { ...gate, lockMs: 1000 });
  await until(() => gate.isReached);
  const idle = startWorker(redis, { lockMs: 1000 });
  await until(() => idle.finished === 11 && idle.queue.isWaitingForPeers());
  await sleep(2000);
  expect(slow.queue.isWaitingForPeers()).toBe(false);
  gate.isOpen = true;
  await Promise.all([slow.results, idle.results]);
  expect(allTaken([slow, idle])).toEqual(TASKS);
});

test('a task goes to the next worker, however many have crashed on it', async () => {
  const redis = await startOwnRedis();
  const crash = (task) => task === 5 && Promise.reject(new Error('crashed'));
  for (let crashes = 0; crashes < 3; crashes++) {
    await expect(startWorker(redis, { before: crash, lockMs: 200 }).results).rejects.toThrow('crashed');
  }
  const last = startWorker(redis, { lockMs: 200 });
  expect(await last.results).toEqual(SQUARES);
  expect(last.taken).toContain(5);
  expect(last.taken).not.toContain(4);
});

test('a UserError in one task ends every worker with its message', async () => {
  const redis = await startOwnRedis();
  const before = (task) => task === 3 && Promise.reject(new UserError('Row 7 is bad.'));
  const workers = [1, 2].map(() => startWorker(redis, { before }));
  const errors = await Promise.all(workers.map((worker) => worker.results.catch((error) => error)));
  expect(errors).toEqual([new UserError('Row 7 is bad.'), new UserError('Row 7 is bad.')]);
});

test('when Redis restarts empty the stage goes on, and nothing finished runs again', async () => {
  const redis = await startOwnRedis();
  const gate = gateAt(6);
  const first = startWorker(redis, gate);
  await until(() => gate.isReached);
  await redis.stop();
  await redis.startAgain();
  await until(() => redis.admin.scard(`${KEY_PREFIX}results:squares:finished`));
  const joiner = startWorker(redis);
  expect(await joiner.results).toEqual(SQUARES);
  expect(joiner.taken).toEqual(TASKS.slice(6));
  gate.isOpen = true;
  expect([await first.results, first.taken]).toEqual([SQUARES, TASKS.slice(0, 7)]);
});

test('a stage may begin while Redis is away', async () => {
  const redis = await startOwnRedis();
  await redis.stop();
  const worker = startWorker(redis);
  await redis.startAgain();
  expect(await worker.results).toEqual(SQUARES);
});
