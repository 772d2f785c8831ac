import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { allGatherJson } from '../../../src/gang/json.ts';
import { takeSeat } from '../../../src/gang/rank-gang.ts';
import { Rendezvous } from '../../../src/gang/rendezvous.ts';
import { Random } from '../../../src/support/random.ts';
import { testGangContract } from '../../support/gang-contract.ts';
import { onEverySeat } from '../../support/gangs.ts';
import { KEY_PREFIX, startOwnRedis, until } from '../../support/redis-server.ts';

/** One worker's side of the rendezvous. */
function newWorker(redis, { secret = 'secret', client = redis.connect(), ...options }) {
  const worker = new Rendezvous({
    redis: client,
    keyPrefix: KEY_PREFIX,
    workers: 2,
    threads: 1,
    address: { host: '127.0.0.1', port: 0 },
    linkSettings: { secret },
    timeoutSeconds: 60,
    ...options,
  });
  onTestFinished(() => worker.close());
  return worker;
}

function formAll(workers) {
  return Promise.all(workers.map((worker) => worker.formGang()));
}

function rollCall(sessions) {
  return onEverySeat(sessions, async (gang) => (await allGatherJson(gang, gang.rank)).join(''));
}

describe.each([[[1, 3]], [[1, 1, 1, 1]]])('workers with %j threads', (layout) => {
  testGangContract(async () => {
    const redis = await startOwnRedis();
    return formAll(
      layout.map((threads, index) => newWorker(redis, { index, threads, workers: layout.length })),
    );
  });
});

test('workers that restart at different moments always meet again', async () => {
  const redis = await startOwnRedis();
  const count = 16;
  const client = redis.connect();
  const random = new Random(5);
  const start = (index) => newWorker(redis, { index, workers: count, client });

  /** Some die while they wait, some once the gang stands; each is replaced after a while. */
  async function live(index) {
    for (let deaths = random.below(3); deaths > 0; deaths--) {
      const doomed = start(index);
      await doomed.formGang(AbortSignal.timeout(random.below(600))).catch(() => {});
      await doomed.close();
      await sleep(random.below(200));
    }
    const worker = start(index);
    for (;;) {
      const gang = takeSeat((await worker.formGang()).seats[0]);
      const ranks = await allGatherJson(gang, gang.rank).catch(() => undefined);
      if (ranks) return ranks;
    }
  }

  const indexes = [...Array(count).keys()];
  expect(await Promise.all(indexes.map(live))).toEqual(indexes.map(() => indexes));
});

test('a gang outlives Redis, and a new one forms once Redis is back, empty', async () => {
  const redis = await startOwnRedis();
  const workers = [0, 1].map((index) => newWorker(redis, { index }));
  const sessions = await formAll(workers);
  await redis.stop();
  expect(await rollCall(sessions)).toEqual(['01', '01']);
  const forming = formAll(workers);
  await redis.startAgain();
  expect(await rollCall(await forming)).toEqual(['01', '01']);
});

test('a worker that comes back after it was replaced is kept out', async () => {
  const redis = await startOwnRedis();
  const replaced = newWorker(redis, { index: 1, threads: 5, timeoutSeconds: 1 });
  await sleep(2);
  const replacement = newWorker(redis, { index: 1 }).formGang();
  await until(() => redis.admin.exists(`${KEY_PREFIX}roster:1`));
  await expect(replaced.formGang()).rejects.toThrow('a newer pod has replaced this one');
  const sessions = await Promise.all([newWorker(redis, { index: 0 }).formGang(), replacement]);
  expect(await rollCall(sessions)).toEqual(['01', '01']);
});

test('the barrier gives up and names the workers that did not come', async () => {
  const worker = newWorker(await startOwnRedis(), { index: 1, workers: 3, timeoutSeconds: 1 });
  await expect(worker.formGang()).rejects.toThrow(
    'The 3 workers did not meet in 1 s: workers 0, 2 did not come.',
  );
});

test('workers with different secrets never form a gang', async () => {
  const redis = await startOwnRedis();
  const workers = ['one', 'other'].map((secret, index) =>
    newWorker(redis, { index, secret, timeoutSeconds: 1 }),
  );
  const errors = await Promise.all(
    workers.map((worker) => worker.formGang().catch((error) => error.message)),
  );
  expect(errors).toEqual([1, 0].map((other) => expect.stringContaining(`no connection to worker ${other}`)));
});

test('a worker knows when it waits only for the others', async () => {
  const redis = await startOwnRedis();
  const sessions = await formAll([0, 1].map((index) => newWorker(redis, { index })));
  const [early, late] = sessions.map((session) => takeSeat(session.seats[0]));
  const waiting = early.barrier();
  await until(() => sessions[0].isWaitingForPeers());
  expect(sessions[1].isWaitingForPeers()).toBe(false);
  await Promise.all([waiting, late.barrier()]);
  expect(sessions[0].isWaitingForPeers()).toBe(false);
});
