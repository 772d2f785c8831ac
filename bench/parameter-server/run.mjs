// node bench/parameter-server/run.mjs [dense] [sparse] [failover] [memory]: servers in processes of their own, on loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { connectParameterServer } from '../../dist/src/ps/index.js';
import { Random } from '../../dist/src/support/random.js';
import { ServerProcesses, startChild } from '../../test/support/parameter-processes.mjs';
import { offer, receive } from './bare-stream.mjs';

const DENSE_BYTES = 64 * 2 ** 20;
const DENSE_CALLS = 24;
const SPARSE_KEYS = 10_000;
const MEMORY_BYTES = 512 * 2 ** 20;
const ROUNDS = 5;

const median = (values) => values.toSorted((left, right) => left - right)[values.length >> 1];
const rounded = (value) => Number(value.toPrecision(3));

async function seconds(calls, call) {
  const start = performance.now();
  for (let done = 0; done < calls; done++) await call(done);
  return (performance.now() - start) / 1000;
}

/** The median of each measure. They take turns, after one round to warm up. */
async function medians(measures) {
  const results = Object.keys(measures).map(() => []);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [at, measure] of Object.values(measures).entries()) results[at].push(await measure());
  }
  return Object.fromEntries(Object.keys(measures).map((name, at) => [name, median(results[at].slice(1))]));
}

/** As many servers as copies. */
async function withCluster(copies, use) {
  const folder = mkdtempSync(join(tmpdir(), 'covey-bench-'));
  const cluster = new ServerProcesses(folder, { servers: copies, replicas: copies });
  try {
    await cluster.startAll();
    const ps = await connectParameterServer(cluster.connection);
    const result = await use(ps, cluster, folder);
    await ps.close();
    return result;
  } finally {
    await cluster.close();
    rmSync(folder, { recursive: true });
  }
}

async function dense(copies) {
  const peer = startChild(join(import.meta.dirname, 'bare-stream.mjs'));
  const values = new Float64Array(DENSE_BYTES / 8).map((_, at) => at);
  const [into, bareInto] = [new Float64Array(values.length), new Uint8Array(DENSE_BYTES)];
  const bareOut = async (isDirect) =>
    peer.ask({ order: 'receive', port: await offer(new Uint8Array(values.buffer), DENSE_CALLS), isDirect });
  const bareIn = async (array) => receive(await peer.ask({ order: 'offer', rounds: DENSE_CALLS }), array);
  const times = await withCluster(copies, async (ps) => {
    await peer.ask({ order: 'hold', bytes: DENSE_BYTES });
    const vector = await ps.vector('dense', { dimension: values.length });
    return medians({
      plainOut: () => bareOut(false),
      directOut: () => bareOut(true),
      push: () => seconds(DENSE_CALLS, () => vector.push(values)),
      plainIn: () => bareIn(),
      directIn: () => bareIn(bareInto),
      pull: () => seconds(DENSE_CALLS, () => vector.pull({ into })),
      pullIntoNew: () => seconds(DENSE_CALLS, () => vector.pull()),
    });
  }).finally(() => peer.kill());
  if (!Buffer.from(into.buffer).equals(Buffer.from(values.buffer))) {
    throw new Error('The pull differs from the push.');
  }
  const rate = (time) => rounded((DENSE_CALLS * DENSE_BYTES) / time / 1e9);
  return Object.entries({ push: 'Out', pull: 'In', pullIntoNew: 'In' }).map(([call, way]) => ({
    copies,
    call,
    'GB/s': rate(times[call]),
    'plain GB/s': rate(times[`plain${way}`]),
    'of plain': rounded(times[`plain${way}`] / times[call]),
    'direct GB/s': rate(times[`direct${way}`]),
    'of direct': rounded(times[`direct${way}`] / times[call]),
  }));
}

async function withRedis(folder, use) {
  const path = join(folder, 'redis.sock');
  const server = spawn('redis-server', ['--port', '0', '--unixsocket', path, '--save', ''], { cwd: folder });
  const redis = new Redis({ path, retryStrategy: () => 20, maxRetriesPerRequest: 500 }).on('error', () => {});
  try {
    await redis.ping();
    return await use(redis, path);
  } finally {
    redis.disconnect();
    server.kill('SIGKILL');
  }
}

/** Redis at its best: commands encoded beforehand, and replies thrown away unread. */
async function sendEncoded(path, commands) {
  const socket = connect(path).resume();
  socket.write(commands);
  socket.write('QUIT\r\n');
  await once(socket, 'close');
}

/** Each call has 10,000 of a million keys, which are spread over the 63-bit range and all stored before timing. */
async function sparse(copies) {
  const random = new Random(0);
  const all = new BigInt64Array(100 * SPARSE_KEYS).map(() => BigInt(random.below(2 ** 53)) << 10n);
  const batches = Array.from({ length: 20 }, () =>
    new BigInt64Array(SPARSE_KEYS).map(() => all[random.below(all.length)]),
  );
  const values = new Float64Array(SPARSE_KEYS).fill(0.5);
  const fields = batches.map((keys) => Array.from(keys, String));
  const encode = (field) =>
    `*4\r\n$12\r\nHINCRBYFLOAT\r\n$1\r\nw\r\n$${field.length}\r\n${field}\r\n$3\r\n0.5\r\n`;
  const encoded = Buffer.from(fields.flat().map(encode).join(''));
  const times = await withCluster(copies, (ps, _, folder) =>
    withRedis(folder, async (redis, path) => {
      const vector = await ps.vector('sparse', { sparse: true });
      await vector.update(new Float64Array(all.length), { indices: all });
      for (let first = 0; first < all.length; first += SPARSE_KEYS) {
        await redis.hset(
          'w',
          [...all.subarray(first, first + SPARSE_KEYS)].flatMap((key) => [String(key), '0']),
        );
      }
      const increment = (call) => vector.increment(values, { indices: batches[call % batches.length] });
      const incrementAll = () => Promise.all(batches.map((_, call) => increment(call)));
      const pipeline = (call) =>
        redis.pipeline(fields[call].map((field) => ['hincrbyfloat', 'w', field, 0.5])).exec();
      return medians({
        oneByOne: async () => (await seconds(200, increment)) / 200,
        allAtOnce: async () => (await seconds(10, incrementAll)) / 10 / batches.length,
        ioredis: async () => (await seconds(5, pipeline)) / 5,
        encoded: async () => (await seconds(1, () => sendEncoded(path, encoded))) / batches.length,
      });
    }),
  );
  // ioredis awaits each call's pipeline. The encoded commands of all calls go out together.
  return Object.entries({ oneByOne: 'ioredis', allAtOnce: 'encoded' }).map(([calls, peer]) => ({
    copies,
    calls,
    'ms a call': rounded(1000 * times[calls]),
    'Redis by': peer,
    'Redis ms': rounded(1000 * times[peer]),
    ratio: rounded(times[peer] / times[calls]),
  }));
}

/** From the signal to the end of the next write that touches every server, with 64 MiB held. */
function failover() {
  return withCluster(2, async (ps, cluster) => {
    await (await ps.vector('held', { dimension: DENSE_BYTES / 8 })).fill(1);
    const vector = await ps.vector('counts', { dimension: 4, blockColumns: 1 });
    const results = [];
    for (const signal of ['SIGKILL', 'SIGSTOP']) {
      const times = [];
      for (const index of [0, 1, 0]) {
        await sleep(Math.random() * 200);
        cluster.servers.get(index).signal(signal);
        times.push(await seconds(1, () => vector.increment([1, 1, 1, 1])));
        await cluster.kill(index);
        await cluster.start(index);
        await cluster.settled();
      }
      results.push({ signal, 'median s': rounded(median(times)), 'worst s': rounded(Math.max(...times)) });
    }
    return results;
  });
}

/** How much each server's resident memory grows with a matrix that is pushed twice and pulled. */
function memory(copies) {
  return withCluster(copies, async (ps, cluster) => {
    const measure = () =>
      Promise.all([...cluster.servers.keys()].map((index) => cluster.order(index, 'memory')));
    const before = await measure();
    const values = new Float32Array(MEMORY_BYTES / 4).fill(1);
    const matrix = await ps.matrix('large', { type: 'float32', rows: values.length / 128, columns: 128 });
    await seconds(2, () => matrix.push(values));
    await matrix.pull({ into: values });
    const after = await measure();
    const worst = (field) => Math.max(...after.map((usage, at) => usage[field] - before[at].now));
    return [
      {
        copies,
        'held / raw': rounded(worst('now') / MEMORY_BYTES),
        'peak / raw': rounded(worst('peak') / MEMORY_BYTES),
      },
    ];
  });
}

const forOneAndTwo = (run) => async () => [...(await run(1)), ...(await run(2))];
const benchmarks = {
  dense: forOneAndTwo(dense),
  sparse: forOneAndTwo(sparse),
  failover,
  memory: forOneAndTwo(memory),
};
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(benchmarks)) {
  console.log(name);
  console.table(await benchmarks[name]());
}
