import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  connectParameterServer,
  readClusterStatus,
  resizeCluster,
  startLocalServers,
} from '../../../src/ps/index.ts';
import { Peer } from '../../../src/ps/wire/peer.ts';
import { scratchFolder } from '../../support/folders.ts';
import { ModelCase } from '../../support/parameter-model.ts';
import { connectForTest, entriesOf, eventually, serversForTest } from '../../support/parameter-servers.ts';

async function start(servers = {}, client = {}) {
  const connection = await serversForTest({ servers: 2, ...servers });
  return { connection, ps: await connectForTest(connection, client) };
}

async function vectorOf(ps, name, values, options = {}) {
  const vector = await ps.vector(name, { dimension: values.length, blockColumns: 2, ...options });
  await vector.push(values);
  return vector;
}

const pulled = async (store, options) => [...(await store.pull(options))];
const closeTo = (values, digits = 12) => values.map((value) => expect.closeTo(value, digits));
const userError = (text) => ({ name: 'UserError', message: expect.stringContaining(text) });

test('random pipelined operations on random partitionings agree with plain maps', async () => {
  const { ps } = await start({ servers: 3, replicas: 2 });
  for (let seed = 0; seed < 32; seed++) {
    const trial = new ModelCase(seed);
    await trial.open(ps, `case ${seed}`);
    await Promise.all(Array.from({ length: 40 }, () => trial.step()));
    await trial.expectSame();
  }
});

test('large blocks that travel with no copy are not changed by later writes, on any copy', async () => {
  const { connection, ps } = await start({ replicas: 2 }, { job: 'j' });
  // A block on each server, larger than a socket takes at once: it is still on its way when the next write comes.
  const blockColumns = 1_000_000;
  const vector = await ps.vector('v', { dimension: 2 * blockColumns, blockColumns });
  const seen = await (await connectForTest(connection, { job: 'j' })).findVector('v');
  const tens = new Float64Array(2 * blockColumns).fill(10);
  const addToEnds = () => vector.increment([1, 1], { indices: [blockColumns - 1, 2 * blockColumns - 1] });
  for (const write of [() => vector.add(1), () => vector.fill(2), () => vector.push(tens)]) {
    const [values] = await Promise.all([seen.pull(), write(), vector.mul(3)]);
    const isMixed = values.some((value, at) => value !== values[at - (at % blockColumns)]);
    expect(isMixed).toBe(false);
  }
  await Promise.all([vector.push(tens), addToEnds(), vector.add(1)]);
  // Server 0 then serves the copy that it had as a follower.
  await resizeCluster(connection, { servers: 1 });
  await eventually(async () => expect((await readClusterStatus(connection)).members).toEqual([0]));
  expect(await vector.sum()).toBe(22 * blockColumns + 2);
});

describe('operations on the servers', () => {
  test('element maps and arithmetic match Math', async () => {
    const { ps } = await start();
    const values = [0.25, 1.5, 2.5, 7, 100];
    const from = await vectorOf(ps, 'from', values);
    const to = await from.duplicate();
    for (const name of [
      'ceil',
      'floor',
      'round',
      'signum',
      'exp',
      'expm1',
      'log',
      'log1p',
      'log10',
      'sqrt',
    ]) {
      await from.apply(name, { to });
      expect(await pulled(to), name).toEqual(values.map(Math[name === 'signum' ? 'sign' : name]));
    }
    await Promise.all([from.pow(2, { to }), to.mul(from), to.div(4), to.div(from)]);
    expect(await pulled(to)).toEqual(values.map((value) => value ** 2 / 4));
  });

  test('integers are exact, and one that cannot be is refused with nothing changed', async () => {
    const { ps } = await start();
    const large = await vectorOf(ps, 'large', [2n ** 62n, 7n, -7n], { type: 'int64', blockColumns: 3 });
    await large.increment([1, 0, 0]);
    expect(await large.sum()).toBe(2n ** 62n + 1n);
    await large.div(2);
    await expect(large.div(0)).rejects.toMatchObject(userError('divided by 0'));
    await expect(large.apply('sqrt')).rejects.toMatchObject(userError('sqrt of -3'));
    await expect(large.increment([0.5, 0, 0])).rejects.toMatchObject(userError('0.5 is not an int64'));
    expect(await pulled(large)).toEqual([2n ** 61n, 3n, -3n]);
  });

  test('random fills repeat from the seed whatever the blocks, and have the asked moments', async () => {
    const { ps } = await start();
    const fills = [
      [{ uniform: { min: 2, max: 5, seed: 1 } }, 3.5, Math.sqrt(9 / 12)],
      [{ normal: { mean: -1, deviation: 2 } }, -1, 2],
      [{ xavierUniform: { fanIn: 3, fanOut: 5 } }, 0, 0.5],
      [{ xavierNormal: { fanIn: 3, fanOut: 5 } }, 0, 0.5],
      [{ kaimingNormal: { fanIn: 2 } }, 0, 1],
    ];
    const cut = await ps.matrix('cut', { rows: 100, columns: 200, blockRows: 33, blockColumns: 71 });
    for (const [at, [initial, mean, deviation]] of fills.entries()) {
      const values = await pulled(await ps.matrix(`whole ${at}`, { rows: 100, columns: 200, initial }));
      await cut.fill(initial);
      expect((await pulled(cut)).join()).toBe(values.join());
      expect(new Set(values).size).toBe(values.length);
      const moment = (power) =>
        values.reduce((sum, value) => sum + (value - mean) ** power, 0) / values.length;
      expect([moment(1), Math.sqrt(moment(2))]).toEqual(closeTo([0, deviation], 1));
    }
    await cut.fill({ uniform: { min: 2, max: 5, seed: 2 } });
    expect(await cut.row(0).sum()).not.toBeCloseTo(await (await ps.findMatrix('whole 0')).row(0).sum());
    const diagonal = await ps.matrix('d', {
      rows: 2,
      columns: 3,
      blockColumns: 1,
      initial: { diagonal: [4, 5] },
    });
    expect(await pulled(diagonal)).toEqual([4, 0, 0, 0, 5, 0]);
  });

  test("users' functions come from a function, a source or a file", async () => {
    const root = scratchFolder();
    writeFileSync(join(root, 'scale.ts'), 'export default (value: number, by: number) => value * by;');
    const { ps } = await start({ replicas: 2 }, { root });
    const vector = await vectorOf(ps, 'v', [1, 2, 3]);
    const other = await vector.duplicate();
    void vector.map({ uri: 'scale.ts' }, { params: 10 });
    void vector.mapWithIndex({ source: 'export default (index, value) => index + value' }, { to: other });
    void vector.zip(other, (left, right) => left + right);
    expect(await pulled(vector)).toEqual([20, 41, 62]);
    await vector.updateWith(({ values: [left, right] }) => (left.set(right), right.fill(1)), {
      others: [other],
    });
    const answers = await vector.getWith(({ indices, values }) => [indices[0], ...values[0], ...values[1]], {
      others: [other],
    });
    expect(answers).toEqual([
      [0n, 10, 21, 1, 1],
      [2n, 32, 1],
    ]);
  });

  test('a function that throws, hangs, exits or gives no number fails its call alone', async () => {
    const { ps } = await start({ servers: 1 });
    const vector = await vectorOf(ps, 'v', [1, 2, 3]);
    const faults = {
      'function, line 2: boom': 'export default () => {\n throw new Error("boom") }',
      'Expected a number': 'export default () => {}',
      'ended its thread': 'export default () => process.exit()',
    };
    for (const [message, source] of Object.entries(faults)) {
      await expect(vector.map({ source })).rejects.toMatchObject(userError(message));
    }
    const endless = vector.map({ source: 'export default () => { for (;;); }' }, { timeoutSeconds: 0.05 });
    await expect(endless).rejects.toMatchObject(userError('did not return'));
    await vector.map((value) => -value);
    expect(await pulled(vector)).toEqual([-1, -2, -3]);
  });
});

describe('optimizers', () => {
  const GRADIENTS = [
    [0.5, -1, 0],
    [0.25, 2, -3],
    [-1, 0.5, 1],
  ];
  // From torch.optim in float64, with weight_decay for l2. FTRL's are from Algorithm 1 of McMahan et al., 2013.
  const CASES = [
    [{ sgd: { stepSize: 0.1, l2: 0.5 } }, [0.8885000000000001, -1.8645, 2.7571250000000003]],
    [{ momentum: { stepSize: 0.1 } }, [0.917, -2.159, 3.4699999999999998]],
    [{ momentum: { stepSize: 0.1, momentum: 0.5, nesterov: true } }, [1.0125, -2.2375, 3.375]],
    [{ adagrad: { stepSize: 0.1 } }, [0.9425657965647822, -2.0112645081286384, 3.068377223395983]],
    [{ adam: { stepSize: 0.1, l2: 0.5 } }, [0.7628768830441294, -1.8443652832729533, 2.862430317863978]],
    [
      { adam: { stepSize: 0.1, weightDecay: 0.5 } },
      [0.6992036407665383, -1.7008449554256697, 2.677175263532004],
    ],
    [
      { ftrl: { stepSize: 0.1, l1: 1, l2: 0.5 } },
      [0.2558137403160155, -0.9538760839895448, 0.025642590618999133],
    ],
  ];

  test.each(CASES)(
    '%j takes the reference steps, dense, sparse or summed on the servers',
    async (optimizer, end) => {
      const { ps } = await start({ servers: 1 });
      const indices = [5, 2n ** 60n, -9];
      const dense = await vectorOf(ps, 'dense', [1, -2, 3], { optimizer });
      const summed = await vectorOf(ps, 'summed', [1, -2, 3], { optimizer });
      const sum = await summed.duplicate();
      const sparse = await ps.vector('sparse', { sparse: true, optimizer });
      await sparse.update([1, -2, 3], { indices });
      for (const gradient of GRADIENTS) {
        await Promise.all([dense.descend(gradient), sparse.descend(gradient, { indices })]);
        await Promise.all([
          sum.increment(gradient),
          sum.increment(gradient),
          summed.descendAlong(sum, { scale: 0.5 }),
        ]);
      }
      for (const values of [await pulled(dense), await pulled(summed), await pulled(sparse, { indices })]) {
        expect(values).toEqual(closeTo(end));
      }
    },
  );
});

describe('owners', () => {
  test('names belong to the job unless shared, and the first values are set once', async () => {
    const { connection, ps } = await start({}, { job: 'a' });
    const [colleague, stranger] = await Promise.all(
      ['a', 'b'].map((job) => connectForTest(connection, { job })),
    );
    const options = { dimension: 2, initial: 5 };
    await Promise.all(
      [ps, colleague, stranger].map(async (client) => {
        await (await client.vector('own', options)).increment([1, 1]);
        await (await client.vector('common', { ...options, shared: true })).increment([1, 1]);
      }),
    );
    await expect(ps.vector('own', { dimension: 3 })).rejects.toMatchObject(
      userError('exists with columns 2, not 3'),
    );
    expect(await pulled(await ps.findVector('own'))).toEqual([7, 7]);
    await ps.release();
    expect(await colleague.findVector('own')).toBeUndefined();
    expect(await pulled(await stranger.findVector('own'))).toEqual([6, 6]);
    expect(await pulled(await stranger.findVector('common'))).toEqual([8, 8]);
  });

  test('a pool has a capacity, and a destroyed vector makes room and refuses calls', async () => {
    const { ps } = await start();
    const first = await vectorOf(ps, 'first', [1, 2], { capacity: 2 });
    const second = await first.duplicate();
    await expect(first.duplicate()).rejects.toMatchObject(userError('pool is full'));
    await Promise.all([second.fill(3), second.destroy()]);
    await expect(second.pull()).rejects.toMatchObject(userError('destroyed'));
    expect(await pulled(await first.duplicate())).toEqual([0, 0]);
    await expect(first.dot(await vectorOf(ps, 'other', [1, 2]))).rejects.toMatchObject(userError('one pool'));
  });

  test('all that a dead job owned is freed, on every copy, and what it shared stays', async () => {
    const death = new AbortController();
    const { connection, ps } = await start(
      { replicas: 2 },
      { job: 'j', abandonSeconds: 1, signal: death.signal },
    );
    await ps.vector('shared', { dimension: 10, shared: true });
    const sparse = await ps.vector('own', { sparse: true });
    await (await sparse.duplicate()).increment([1], { indices: [1] });
    death.abort(new Error('killed'));
    await expect(sparse.sum()).rejects.toThrow('killed');
    await eventually(async () =>
      expect(await readClusterStatus(connection)).toMatchObject({ matrices: 1, bytes: 160 }),
    );
  });

  test('a job that repeats its steps on a shared matrix counts each once, beside another job', async () => {
    const { connection } = await start();
    async function run(job, from, to) {
      let step = 10 * from;
      const ps = await connectForTest(connection, {
        job,
        nextOnce: () => ({ stream: 'rank 0', step: step++ }),
      });
      for (let round = from; round < to; round++, step = 10 * round) {
        const total = await ps.vector('total', { dimension: 3, blockColumns: 1, shared: true });
        const ones = await total.duplicate();
        await Promise.all([ones.fill(1), total.add(ones), total.increment([0, 0, 100]), ones.destroy()]);
      }
      return pulled(await ps.findVector('total'));
    }
    await Promise.all([run('a', 0, 5), run('b', 0, 2)]);
    expect(await run('a', 3, 8)).toEqual([10, 10, 1010]);
  });

  test('a job that was released counts its steps afresh on a shared matrix', async () => {
    let step = 100;
    const { ps } = await start({}, { job: 'j', nextOnce: () => ({ stream: 's', step: step++ }) });
    const vector = await ps.vector('v', { dimension: 1, shared: true });
    await vector.increment([1]);
    await ps.release();
    step = 0;
    await vector.increment([1]);
    expect(await vector.sum()).toBe(2);
    await vector.destroy();
    expect(await ps.findVector('v')).toBeUndefined();
  });
});

test.each([0, 2])(
  'with staleness %i, a worker gets that far ahead and sees the writes due',
  async (staleness) => {
    const { connection, ps } = await start({}, { job: 'j' });
    const slowPs = await connectForTest(connection, { job: 'j' });
    const fast = await ps.clock('rounds', { workers: 2, worker: 0, staleness });
    const slow = await slowPs.clock('rounds', { workers: 2, worker: 1, staleness: Infinity });
    const [read, written] = await Promise.all(
      [ps, slowPs].map((client) => client.vector('v', { dimension: 1 })),
    );
    const seen = [];
    const running = (async () => {
      while (fast.ticks < 6) await fast.tick().then(async () => seen.push(await read.sum()));
    })();
    for (let round = 0; round < 3; round++) {
      await eventually(() => expect(fast.ticks).toBe(round + staleness + 1));
      expect(seen).toHaveLength(round + staleness);
      void written.increment([1]);
      await slow.tick();
    }
    await slow.leave();
    await running;
    expect(seen.slice(staleness, staleness + 3)).toEqual([1, 2, 3]);
  },
);

describe('save and load', () => {
  const optimizer = { adam: { stepSize: 0.1 } };

  test.each([
    [{ columns: 5, blockRows: 2, blockColumns: 2 }, { columns: 5 }, [4, 0, 3]],
    [{ sparse: true, partitions: 3, blockRows: 2 }, { sparse: true, partitions: 2 }, [-1n, 2n ** 62n, 3n]],
  ])('%j comes back in other blocks, with its optimizer state', async (before, after, indices) => {
    const { ps } = await start({}, { root: scratchFolder() });
    const common = { rows: 3, type: 'float32', optimizer };
    const [saved, loaded] = [
      await ps.matrix('a', { ...common, ...before }),
      await ps.matrix('b', { ...common, ...after }),
    ];
    const gradient = [1, 2, 3, 4, 5, 6, 7, 8, 9];
    await saved.descend(gradient, { indices });
    await saved.save('saved');
    const once = { stream: 's', step: 1 };
    await loaded.increment([9, 9, 9], { indices: [1], once });
    await loaded.load('saved');
    for (const matrix of [saved, loaded]) await matrix.descend(gradient.toReversed(), { indices, once });
    for (const row of [0, 1, 2]) {
      expect(await entriesOf(loaded.row(row))).toEqual(await entriesOf(saved.row(row)));
    }
  });

  test('a second save replaces the first, and a damaged one changes nothing', async () => {
    const folder = scratchFolder();
    const { ps } = await start();
    const vector = await vectorOf(ps, 'v', [1, 2, 3]);
    await vector.save(folder);
    await vector.save(folder);
    const files = readdirSync(folder).sort();
    expect(files).toHaveLength(3);
    writeFileSync(join(folder, files[1]), new Uint8Array(8));
    await expect(vector.load(folder)).rejects.toMatchObject(userError('is damaged'));
    expect(await pulled(vector)).toEqual([1, 2, 3]);
  });
});

describe('refusals', () => {
  test('a wrong secret, and an address where nothing answers', async () => {
    const connection = await serversForTest();
    const stranger = connectParameterServer({ ...connection, secret: 'another' });
    await expect(stranger).rejects.toMatchObject(userError('refused the secret'));
    const gone = await startLocalServers();
    await gone.close();
    const lost = connectParameterServer({ ...gone.connection, timeoutSeconds: 0 });
    await expect(lost).rejects.toMatchObject({ name: 'ServersUnreachableError' });
  });

  test('what would pass the memory budget, counting copies', async () => {
    const { ps } = await start({ replicas: 2, memoryBytes: 2 ** 20 });
    await expect(ps.vector('v', { dimension: 140_000 })).rejects.toMatchObject(userError('memory budget'));
    await ps.vector('v', { dimension: 120_000 });
    const sparse = await ps.vector('s', { sparse: true, partitions: 1 });
    const write = (count) => sparse.increment(Array(count).fill(1), { indices: [...Array(count).keys()] });
    await write(2000);
    await expect(write(5000)).rejects.toMatchObject(userError('memory budget'));
    await write(2000);
    expect(await sparse.sum()).toBe(4000);
    await ps.flush();
    void write(5000);
    await expect(ps.flush()).rejects.toThrow('memory budget');
    await ps.flush();
  });

  test('an oversized frame, by the client and by the server, which goes on', async () => {
    const { connection, ps } = await start({ servers: 1 });
    const matrix = await ps.matrix('m', { rows: 1, columns: 2 ** 17, blockColumns: 2 ** 17 });
    const rows = new Int32Array(65);
    const values = new Float64Array(65 * 2 ** 17);
    await expect(matrix.pull({ rows })).rejects.toMatchObject(userError('the limit is 64.0 MiB'));
    await expect(matrix.update(values, { rows })).rejects.toMatchObject(userError('the limit is 64.0 MiB'));
    const peer = new Peer(connection.addresses[0], connection);
    const oversized = peer.call({ kind: 'status' }, [new Uint8Array(values.buffer)]);
    await expect(oversized).rejects.toMatchObject(userError('65.0 MiB'));
    expect((await peer.call({ kind: 'status' })).value.matrices).toBe(1);
    peer.hangUp();
  });

  test('mistaken calls', async () => {
    const { ps } = await start({ servers: 1 });
    const [dense, sparse] = [await vectorOf(ps, 'v', [1, 2]), await ps.vector('s', { sparse: true })];
    const mistakes = {
      'Expected 2 values': () => dense.increment([1]),
      'no index 2': () => dense.pull({ indices: [2] }),
      'has no index. It takes': () => dense.pull({ index: [0] }),
      'has no optimizer': () => dense.descend([1, 1]),
      'needs indices': () => sparse.pull(),
      '9007199254740992 is not an int64': () => sparse.pull({ indices: [2 ** 53] }),
      'dimension must be': () => ps.vector('x', {}),
      'optimizer.adam has no lr': () => ps.vector('x', { dimension: 1, optimizer: { adam: { lr: 1 } } }),
      'Lower blockRows': () =>
        ps.matrix('x', { rows: 9999, columns: 9999, blockRows: 9999, blockColumns: 9999 }),
      'axpy has no to': () => dense.axpy(1, dense, { to: dense }),
      'shared must be true or false': () => ps.vector('x', { dimension: 1, shared: 'false' }),
      'zeroes the gradient': () => dense.descendAlong(dense),
      'is not a matrix': () => ps.findMatrix('v'),
      'Set checkpoint.uri': () => ps.checkpoint(),
    };
    for (const [message, call] of Object.entries(mistakes)) {
      await expect(call()).rejects.toMatchObject(userError(message));
    }
  });
});
