import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { resizeCluster } from '../../../src/ps/index.ts';
import { Peer } from '../../../src/ps/wire/peer.ts';
import { projectFolder } from '../../support/folders.ts';
import { startChild } from '../../support/parameter-processes.mjs';
import { connectForTest, entriesOf, eventually, processesForTest } from '../../support/parameter-servers.ts';

test('two workers add 1 ten thousand times through kills, cuts, a freeze and scaling, and none is lost', async () => {
  const cluster = await processesForTest({ servers: 2 });
  const ps = await connectForTest(cluster.connection);
  const counts = await ps.vector('counts', { dimension: 30, blockColumns: 10, shared: true });
  const workers = [0, 1].map(() =>
    startChild(join(projectFolder, 'test/support/parameter-adder-process.mjs')),
  );
  onTestFinished(() => Promise.all(workers.map((worker) => worker.kill())));
  const askAll = (message) => Promise.all(workers.map((worker) => worker.ask(message)));
  async function untilBothAdd() {
    const [first, second] = await askAll({ order: 'count' });
    await eventually(async () => {
      const now = await askAll({ order: 'count' });
      expect(Math.min(now[0] - first, now[1] - second)).toBeGreaterThanOrEqual(20);
    });
  }
  await askAll({ order: 'start', connection: cluster.connection, limit: 10_000 });
  await untilBothAdd();

  await cluster.kill(0);
  await untilBothAdd();
  await cluster.start(0);
  await cluster.settled();
  // This one is replaced before it is missed.
  await cluster.kill(1);
  await cluster.start(1);
  await cluster.settled();
  for (const index of [0, 1, 0, 1]) {
    await cluster.order(index, 'cutConnections');
    await untilBothAdd();
  }
  await Promise.all([resizeCluster(cluster.connection, { servers: 3 }), cluster.start(2)]);
  await cluster.settled();
  cluster.servers.get(1).signal('SIGSTOP');
  await untilBothAdd();
  cluster.servers.get(1).signal('SIGCONT');
  await cluster.settled();
  await resizeCluster(cluster.connection, { servers: 1 });
  await cluster.settled(1);
  await Promise.all([cluster.kill(1), cluster.kill(2)]);
  await untilBothAdd();

  expect(await askAll({ order: 'finish', limit: 10_000 })).toEqual([10_000, 10_000]);
  expect([...(await counts.pull())]).toEqual(Array(30).fill(20_000));
});

test('a leader that is cut off takes no write and serves no read, and comes back with the new values', async () => {
  const cluster = await processesForTest({ servers: 2 });
  const ps = await connectForTest(cluster.connection);
  const vector = await ps.vector('v', { dimension: 4, blockColumns: 1 });
  const cutOff = new Peer(cluster.servers.get(0).address, cluster.connection);
  onTestFinished(() => cutOff.hangUp());
  const request = { shard: 0, generation: ps.generation };
  const write = () => cutOff.call({ ...request, kind: 'write', operation: { name: 'release', job: 'any' } });
  const read = () => cutOff.call({ ...request, kind: 'read', operation: { name: 'touch', client: 0 } });
  await eventually(() => Promise.all([write(), read()]));

  await cluster.order(0, 'cutOff', { fromRegister: true });
  await cluster.order(1, 'cutOff', { fromRegister: false });
  const unanswered = write().catch((error) => error.name);
  await vector.increment([1, 2, 3, 4]);
  expect((await cluster.order(0, 'status')).members).toEqual([0, 1]);
  expect((await cluster.order(1, 'status')).members).toEqual([1]);
  const refusals = [write(), read()].map((call) => call.catch((error) => error.name));

  for (const index of [1, 0]) await cluster.order(index, 'mend');
  expect(await Promise.all([unanswered, ...refusals])).toEqual(Array(3).fill('TryAgainError'));
  await cluster.settled();
  await cluster.kill(1);
  expect([...(await vector.pull())]).toEqual([1, 2, 3, 4]);
});

test('with all servers killed at once, the last checkpoint comes back whole, and clients are told', async () => {
  const cluster = await processesForTest({ servers: 2 });
  const ps = await connectForTest(cluster.connection, { job: 'j' });
  const sparse = await ps.vector('sparse', { sparse: true, type: 'int64' });
  await sparse.update([1n, 2n ** 60n], { indices: [-(2n ** 63n), 7] });
  const ones = new Float64Array(12).fill(1);
  const writer = await connectForTest(cluster.connection, { job: 'j' });
  const counts = await writer.vector('counts', { dimension: 12, blockColumns: 1 });
  let step = 0;
  const add = (vector, number) => vector.increment(ones, { once: { stream: 's', step: number } });
  const writing = (async () => {
    for (;;) await Promise.all([1, 2, 3].map(() => add(counts, ++step)));
  })().catch((error) => error);
  await eventually(() => expect(step).toBeGreaterThan(10));
  const before = step - 3;
  const checkpoint = await ps.checkpoint();
  const after = step;
  await sparse.reset();
  await eventually(() => expect(step).toBeGreaterThan(after + 10));

  await Promise.all([0, 1].map((index) => cluster.kill(index)));
  await cluster.startAll();
  expect(await writing).toMatchObject({
    name: 'RolledBackError',
    message: expect.stringContaining(checkpoint),
  });
  await expect(sparse.sum()).rejects.toMatchObject({ name: 'RolledBackError' });
  expect((await cluster.settled()).lastRollback.checkpoint).toBe(checkpoint);

  await ps.rejoin();
  const entries = await entriesOf(await ps.findVector('sparse'));
  expect(Object.fromEntries(entries)).toEqual({ [String(-(2n ** 63n))]: 1n, 7: 2n ** 60n });
  const restored = await ps.findVector('counts');
  const [count, ...otherCounts] = new Set(await restored.pull());
  expect([otherCounts, count >= before, count <= after]).toEqual([[], true, true]);
  await Promise.all(Array.from({ length: step }, (_, done) => add(restored, done + 1)));
  expect([...(await restored.pull())]).toEqual(Array(12).fill(step));
});
