import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { listen } from '../../../src/gang/transport/endpoints.ts';
import { recoverCluster, startServer } from '../../../src/ps/index.ts';
import { memoryRegister } from '../../../src/ps/register.ts';
import { answerRequests } from '../../../src/ps/wire/answer-requests.ts';
import { BufferPool } from '../../../src/ps/wire/buffer-pool.ts';
import { formatAddress, Peer } from '../../../src/ps/wire/peer.ts';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import { connectForTest, entriesOf, eventually, serversForTest } from '../../support/parameter-servers.ts';

const LOOPBACK = { host: '127.0.0.1', port: 0 };
const FIXTURE = join(projectFolder, 'test/fixtures/parameter-server-1');

/** Servers in this thread, which the test starts and stops one by one. */
async function startCluster(options) {
  const common = {
    address: LOOPBACK,
    secret: 's',
    register: memoryRegister(),
    memoryBytes: 2 ** 20,
    ...options,
  };
  const servers = [];
  async function start(index) {
    const server = await startServer({ ...common, index });
    onTestFinished(() => server.close());
    servers[index] = server;
  }
  const settled = () => eventually(() => expect(servers[0].status().isSettled).toBe(true));
  for (let index = 0; index < options.servers; index++) await start(index);
  await settled();
  const ps = await connectForTest(
    { addresses: servers.map(({ address }) => address), secret: 's' },
    { job: 'j' },
  );
  return { servers, start, settled, ps };
}

const pulled = async (vector) => [...(await vector.pull())];

test('a server that drains hands over even an only copy, and takes its share again when it is back', async () => {
  const { servers, start, settled, ps } = await startCluster({ servers: 2, replicas: 1 });
  const vector = await ps.vector('v', { dimension: 4, blockColumns: 1, initial: 1 });
  await Promise.all([servers[1].drain(), vector.increment([1, 2, 3, 4])]);
  await servers[1].close();
  expect(servers[0].status()).toMatchObject({ members: [0], bytes: 32, isSettled: false });
  await start(1);
  await settled();
  expect(await pulled(vector)).toEqual([2, 3, 4, 5]);
  await eventually(() =>
    expect(servers[0].status()).toMatchObject({ ready: [0, 1], bytes: 32, matrices: 1 }),
  );
});

test('a move that does not fit waits and says why, and nothing is lost', async () => {
  const { servers, settled, ps } = await startCluster({ servers: 2, replicas: 1 });
  const vector = await ps.vector('v', { dimension: 200_000, initial: 1 });
  await servers[0].resize({ servers: 1, replicas: 1 });
  await eventually(() => expect(servers[0].status().problem).toContain('Server 0 has no room'));
  expect(await vector.sum()).toBe(200_000);
  await vector.destroy();
  await settled();
});

test('when the only copy is replaced with no checkpoint, clients are told, even if its server still runs', async () => {
  const { servers, start, ps } = await startCluster({ servers: 2, replicas: 1 });
  const vector = await ps.vector('v', { dimension: 4, blockColumns: 1, initial: 1 });
  const { generation } = ps;
  await start(1);
  await eventually(() => expect(servers[0].status().lastRollback).toBeDefined());
  await expect(vector.pull()).rejects.toMatchObject({
    name: 'RolledBackError',
    message: expect.stringContaining('lost their data'),
  });
  await ps.rejoin();
  expect(ps.generation).not.toBe(generation);
  expect(await ps.findVector('v')).toBeUndefined();
});

test('recover goes back to the chosen checkpoint, tells other clients, and refuses a damaged one', async () => {
  const uri = scratchFolder();
  // With no room for a copy, the shards are written where they lie.
  const connection = await serversForTest({ servers: 2, checkpoint: { uri }, memoryBytes: 20 });
  const [ps, other] = await Promise.all([0, 1].map(() => connectForTest(connection, { job: 'j' })));
  await expect(ps.recover()).rejects.toThrow('no checkpoint yet');
  const vector = await ps.vector('v', { dimension: 4, blockColumns: 1 });
  const ids = [];
  for (const value of [1, 2, 3]) ids.push(await vector.fill(value).then(() => ps.checkpoint()));
  writeFileSync(join(uri, ids[2], 'shard-0.bin'), 'torn');
  await expect(ps.recover()).rejects.toThrow('shard-0.bin is damaged');
  expect(await pulled(vector)).toEqual([3, 3, 3, 3]);
  await ps.recover(ids[0]);
  expect(await pulled(await ps.findVector('v'))).toEqual([1, 1, 1, 1]);
  await expect(vector.pull()).rejects.toMatchObject({ name: 'RolledBackError' });
  await expect(other.findVector('v')).rejects.toThrow(`went back to checkpoint ${ids[0]}`);
});

test('servers that must go back to a damaged checkpoint serve nothing, say so, and can be given another', async () => {
  const uri = scratchFolder();
  const { servers, start, settled, ps } = await startCluster({ servers: 1, checkpoint: { uri } });
  const vector = await ps.vector('v', { dimension: 2 });
  const ids = [];
  for (const value of [1, 2]) ids.push(await vector.fill(value).then(() => ps.checkpoint()));
  writeFileSync(join(uri, ids[1], 'shard-0.bin'), 'torn');
  await servers[0].close();
  await start(0);
  await eventually(() => expect(servers[0].status().problem).toContain('shard-0.bin is damaged'));
  expect(servers[0].isReady).toBe(false);

  const connection = { addresses: [servers[0].address], secret: 's' };
  await recoverCluster(connection, ids[0]);
  await settled();
  const next = await connectForTest(connection, { job: 'j' });
  expect(await pulled(await next.findVector('v'))).toEqual([1, 1]);
});

test.each([
  [{ index: undefined }, 'index must be'],
  [{ memoryBytes: undefined }, 'memoryBytes must be'],
  [{ secret: '' }, 'secret must be'],
  [{ checkpoint: { uri: '/unused', intervalSeconds: '5m' } }, 'checkpoint.intervalSeconds must be'],
  [{ advertisedHost: '0.0.0.0' }, 'Set advertisedHost'],
])('a server with %o is refused', async (mistake, message) => {
  const sound = { index: 0, servers: 1, address: LOOPBACK, secret: 's', memoryBytes: 1 };
  await expect(startServer({ ...sound, register: memoryRegister(), ...mistake })).rejects.toThrow(message);
});

test('a checkpoint waits for the whole of a call that takes many seconds to arrive', async () => {
  const connection = await serversForTest({ checkpoint: { uri: scratchFolder() } });
  const [ps, writer] = await Promise.all([0, 1].map(() => connectForTest(connection, { job: 'j' })));
  const vector = await writer.vector('v', { dimension: 150, blockColumns: 1 });
  const seen = await ps.findVector('v');
  // A server takes in 32 of the 150 blocks at a time, and needs over 4 s for them all.
  const writing = vector.updateWith({
    source: `export default async ({ values }) => {
      await new Promise((resolve) => setTimeout(resolve, 30));
      values[0].fill(1);
    }`,
  });
  await eventually(async () => expect([...(await seen.pull({ indices: [0] }))]).toEqual([1]));
  const checkpoint = await ps.checkpoint();
  await writing;
  await ps.recover(checkpoint);
  expect(await (await ps.findVector('v')).sum()).toBe(150);
});

test('a checkpoint has whole calls of a client that pipelines reads among its writes', async () => {
  const connection = await serversForTest({ checkpoint: { uri: scratchFolder() } });
  const [ps, writer] = await Promise.all([0, 1].map(() => connectForTest(connection, { job: 'j' })));
  const vector = await writer.vector('v', { dimension: 10, blockColumns: 1 });
  const seen = await ps.findVector('v');
  // Each write to the first block waits for a read of it, and the other blocks must not run ahead.
  const source = `export default async ({ values }) => {
    await new Promise((resolve) => setTimeout(resolve, 2));
    values[0][0]++;
  }`;
  const calls = Array.from({ length: 30 }, () => [
    vector.pull({ indices: [0] }),
    vector.updateWith({ source }),
  ]);
  await eventually(async () => expect(await seen.max()).toBeGreaterThan(0));
  const checkpoint = await ps.checkpoint();
  await Promise.all(calls.flat());
  await ps.recover(checkpoint);
  expect(new Set(await pulled(await ps.findVector('v'))).size).toBe(1);
});

test('the last two periodic checkpoints are kept, and the last server to drain takes one', async () => {
  const uri = scratchFolder();
  const { servers, ps } = await startCluster({ servers: 1, checkpoint: { uri, intervalSeconds: 0.1 } });
  const vector = await ps.vector('v', { dimension: 1 });
  const kept = await ps.checkpoint();
  for (const value of [1, 2]) {
    await vector.fill(value);
    const { id } = servers[0].status().lastCheckpoint;
    await eventually(() => expect(servers[0].status().lastCheckpoint.id).not.toBe(id));
  }
  await vector.fill(3);
  await servers[0].drain();
  await servers[0].close();
  expect(readdirSync(uri).sort()).toEqual([kept, expect.any(String), servers[0].status().lastCheckpoint.id]);
  const next = await connectForTest(await serversForTest({ checkpoint: { uri } }), { job: 'j' });
  expect(await pulled(await next.findVector('v'))).toEqual([3]);
});

test('a checkpoint and saved matrices of format 1 open on another number of servers', async () => {
  const uri = scratchFolder();
  cpSync(join(FIXTURE, 'checkpoints'), uri, { recursive: true });
  const ps = await connectForTest(await serversForTest({ servers: 3, checkpoint: { uri } }), {
    root: FIXTURE,
  });
  const [dense, sparse] = [await ps.findMatrix('dense'), await ps.findVector('sparse')];
  for (const from of ['checkpoint', 'saved']) {
    expect(await pulled(dense), from).toEqual([1, 2, 3, 4, 5, 6]);
    expect([...(await sparse.pull({ indices: [-1, 2n ** 62n, 5] }))], from).toEqual([7n, 2n ** 60n, 0n]);
    await Promise.all([dense.reset(), sparse.reset()]);
    expect(await entriesOf(sparse)).toEqual(new Map());
    await Promise.all([dense.load('dense'), sparse.load('sparse')]);
  }
});

test.each([
  ['carry', { kind: 'status' }, [new Uint8Array(2 ** 20)]],
  ['ask for', { kind: 'read', replyBytes: 2 ** 20 }, []],
])(
  'a slow server takes in only a few requests that %s much, and answers all',
  async (_, request, payloads) => {
    const waiting = [];
    let mostWaiting = 0;
    const handle = () =>
      new Promise((resolve) => (mostWaiting = Math.max(mostWaiting, waiting.push(resolve))));
    const settings = { secret: 's', pushesBack: true };
    const listener = await listen(LOOPBACK, settings, (link) => {
      answerRequests(link, handle, new BufferPool()).catch(() => {});
    });
    const peer = new Peer(formatAddress(listener.address), { secret: 's' });
    onTestFinished(() => listener.close());
    onTestFinished(() => peer.hangUp());
    const calls = Array.from({ length: 24 }, () => peer.call(request, payloads));
    for (let answered = 0; answered < 24; answered++) {
      await eventually(() => expect(waiting.length).toBeGreaterThanOrEqual(Math.min(8, 24 - answered)));
      waiting.shift()({ value: answered });
    }
    expect((await Promise.all(calls)).map(({ value }) => value)).toEqual([...calls.keys()]);
    expect(mostWaiting).toBe(8);
  },
);
