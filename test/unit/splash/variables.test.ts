import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Splash } from '../../../src/algorithms/splash/splash.ts';
import { numbersBelow, onSplashRanks, withSplash } from '../../support/splash.ts';

/** One variable behind the same operators, as a scalar or as an entry of an array. */
const KINDS = {
  scalar: (shared) => ({
    get: () => shared.get('v'),
    ...Object.fromEntries(
      ['set', 'add', 'multiply', 'delayedAdd', 'dontSync'].map((name) => [name, (x) => shared[name]('v', x)]),
    ),
  }),
  'entry of a short array': (shared) => entryOf(shared.declareArray('v', 1), 0),
  'entry of a long array': (shared) => entryOf(shared.declareArray('v', 100), 42),
};

function entryOf(array, index) {
  return {
    get: () => array.get(index),
    set: (x) => array.set(index, x),
    add: (x) => array.add(index, x),
    delayedAdd: (x) => array.delayedAdd(index, x),
    multiply: (x) => array.multiply(x),
    dontSync: () => array.dontSync(),
  };
}

describe.each(Object.entries(KINDS))('a shared %s', (_, variableIn) => {
  /** Each rank does its own steps once a round, from v = 10. Gives each rank's v. */
  const play = (steps, options) =>
    withSplash(steps.length, numbersBelow(steps.length), async (splash) => {
      const v = variableIn(splash.shared);
      v.set(10);
      await splash.run({ process: (rank, visit) => steps[rank](v, visit), ...options });
      return v.get();
    });
  const idle = () => {};

  it("gives 7.5 in Splash's worked example", async () => {
    const a = (v) => [v.multiply(0.5), v.add(4)];
    const b = (v) => [v.add(2), v.multiply(0.5)];
    expect(await play([a, b])).toEqual([7.5, 7.5]);
  });

  it('averages the factors, with 1 for a rank that left it alone', async () => {
    expect(await play([(v) => v.multiply(0.5), (v) => v.multiply(2), idle, idle])).toEqual(
      Array(4).fill(11.25),
    );
  });

  it('becomes exactly 0 when multiplied by 0', async () => {
    const clear = (v) => v.multiply(0);
    expect(await play([clear, clear])).toEqual([0, 0]);
  });

  it('survives factors whose product is below the smallest number', async () => {
    const shrink = (v) => numbersBelow(2000).forEach(() => [v.multiply(0.5), v.add(1)]);
    for (const value of await play([shrink, shrink])) expect(value).toBeCloseTo(2, 12);
  });

  it('counts exactly past 2^24', async () => {
    const count = (v, { weight }) => [v.add(weight * 2 ** 40), v.add(weight)];
    expect(await play([count, count, count], { rounds: 5 })).toEqual(Array(3).fill(10 + 15 * (2 ** 40 + 1)));
  });

  it('is kept on its rank for one round by dontSync, with all its changes scaled', async () => {
    const own = (v, { round }) => (round === 1 ? [v.add(8), v.multiply(0.5), v.dontSync()] : v.add(2));
    expect(await play([own, idle])).toEqual([0.5 * 10 + 4 / 2, 10]);
    expect(await play([own, idle], { rounds: 2 })).toEqual([8, 11]);
  });

  it('takes a delayed add at the next visit, once, and sums it over ranks', async () => {
    const seen = [];
    const step = (v, { round }) => [seen.push(v.get()), round === 1 && [v.delayedAdd(2), v.delayedAdd(4)]];
    expect(await play([step, step], { rounds: 3 })).toEqual([16, 16]);
    expect(seen).toEqual([10, 10, 13, 13, 16, 16]);
  });

  it('cancels an add by a delayed add exactly, though the weight changes', async () => {
    const values = await withSplash(3, numbersBelow(9), async (splash) => {
      const v = variableIn(splash.shared);
      await splash.run({ process: (x, { weight }) => [v.add(weight * x), v.delayedAdd(-weight * x)] });
      const between = v.get();
      await splash.run({ process: idle, maxThreads: 1, rounds: 3 });
      return [between, v.get()];
    });
    expect(values).toEqual(Array(3).fill([36, 0]));
  });

  it('counts an add outside rounds once per rank, at a sync or at the next round', async () => {
    const values = await withSplash(3, numbersBelow(3), async (splash) => {
      const v = variableIn(splash.shared);
      v.add(1);
      const before = v.get();
      await splash.sync();
      const synced = v.get();
      v.add(1);
      await splash.run({ process: idle, maxThreads: 2 });
      return [before, synced, v.get()];
    });
    expect(values).toEqual(Array(3).fill([1, 3, 6]));
  });

  it("ends a round at the mean of the ranks' own results", async () => {
    const operation = fc.tuple(fc.constantFrom('add', 'multiply'), fc.integer({ min: -8, max: 8 }));
    const programs = fc.array(fc.array(operation, { maxLength: 5 }), { minLength: 1, maxLength: 4 });
    const alone = (steps) => steps.reduce((v, [name, x]) => (name === 'add' ? v + x / 4 : (v * x) / 4), 10);
    const property = fc.asyncProperty(programs, async (ranks) => {
      const values = await play(ranks.map((steps) => (v) => steps.forEach(([name, x]) => v[name](x / 4))));
      const mean = ranks.reduce((sum, steps) => sum + alone(steps), 0) / ranks.length;
      for (const value of values) expect(value).toBeCloseTo(mean, 10);
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });
});

describe('shared arrays', () => {
  it('reads and writes whole arrays and lists of entries', async () => {
    const [seen] = await withSplash(2, [0, 1], async (splash) => {
      const array = splash.shared.declareArray('a', Float32Array.of(1, 2, 3));
      array.setAt([2], [4]);
      let during;
      await splash.run({
        rounds: 2,
        process(_, { round, shared }) {
          if (round === 2) return;
          shared.array('a').addAll([1, 1, 1]);
          array.addAt([2, 2], [3, 4]);
          array.delayedAddAll([10, 0, 0]);
          during = [[...array.getAt([2, 0])], array.lastSynced()];
        },
      });
      return [...during, array.toArray()];
    });
    expect(seen).toEqual([[12, 2], Float32Array.of(1, 2, 4), Float32Array.of(12, 3, 12)]);
  });

  it('drops pending changes but keeps its values when declared again', async () => {
    const [values] = await withSplash(1, [], ({ shared }) => {
      shared.declareArray('a', 2).setAll([1, 2]);
      shared.array('a').add(0, 5);
      return shared.declareArray('a', 2).toArray();
    });
    expect([...values]).toEqual([1, 2]);
  });

  it.each([1, 2, 3])('merges updates in place, averaged or summed, on %i ranks', async (size) => {
    const results = await withSplash(size, numbersBelow(6), async (splash) => {
      const means = splash.shared.declareArray('means', new Float32Array(60));
      const counts = splash.shared.declareArray('counts', Int32Array.of(2 ** 30, 0), { merge: 'sum' });
      let heldCounts;
      await splash.run({
        rounds: 2,
        processBatch(batch) {
          heldCounts ??= batch.array('counts');
          for (const index of batch.order) {
            batch.array('means')[splash.elements[index]] += batch.weight;
            heldCounts[0]++;
          }
        },
      });
      return [...means.toArray().subarray(0, 7), ...counts.toArray()];
    });
    expect(results).toEqual(Array(size).fill([2, 2, 2, 2, 2, 2, 0, 2 ** 30 + 12, 0]));
  });

  /** The bytes that rank 0 hands to the gang in a round in which each of two ranks runs `change`. */
  async function traffic(change) {
    const [sent] = await onSplashRanks(2, async (context) => {
      let bytes = 0;
      const counted = (name) => (values) => [(bytes += values.byteLength), context.gang[name](values)][1];
      const { rank, size } = context.gang;
      const gang = { rank, size, allGather: counted('allGather'), allReduce: counted('allReduce') };
      const splash = new Splash({ ...context, gang }, [rank]);
      const array = splash.shared.declareArray('a', new Float64Array(10_000).fill(1));
      for (const key of numbersBelow(1000)) splash.shared.set(`untouched ${key}`, key);
      await splash.run({ process: () => change(array) });
      return bytes;
    });
    return sent;
  }

  it('sends only what changed, and no indices when most did', async () => {
    expect(await traffic((array) => [array.multiply(0.9), array.add(7, 1)])).toBeLessThan(300);
    expect(await traffic((array) => array.addAll(Array(10_000).fill(1)))).toBeLessThan(80_300);
  });

  it('merges a rank that changed everything with one that changed little', async () => {
    const values = await withSplash(2, [0, 1], async (splash) => {
      const array = splash.shared.declareArray('a', 50);
      await splash.run({
        process: (rank) => (rank === 0 ? array.addAll(Array(50).fill(2)) : array.add(1, 6)),
      });
      return [...array.getAt([0, 1, 49])];
    });
    expect(values).toEqual(Array(2).fill([1, 4, 1]));
  });
});

describe('mistakes', () => {
  const inRound = (process) => (splash) => splash.run({ process });
  it.each([
    [(splash) => splash.shared.array('b'), 'There is no shared array "b"'],
    [(splash) => splash.shared.array('a').add(3, 1), '"a" has 3 entries, and none at 3'],
    [(splash) => splash.shared.array('a').get(0.5), 'none at 0.5'],
    [(splash) => splash.shared.array('a').addAt([0, 1], [1]), 'was given 1 values, not 2'],
    [(splash) => splash.shared.declareArray('a', 4), 'already declared'],
    [(splash) => splash.shared.declareArray('b', -1), 'takes a length'],
    [(splash) => splash.shared.add('n', '1'), 'takes numbers, not a value of type string'],
    [(splash) => splash.shared.delayedAdd('n', 1), 'need an element'],
    [inRound((_, { shared }) => shared.set('n', 1)), 'before or between rounds'],
    [inRound((_, { local }) => local.getArray('x')), 'no local array "x"'],
    [inRound(async () => {}), 'must not be async'],
    [(splash) => splash.run({ process() {}, maxThreadNumber: 2 }), 'no option "maxThreadNumber"'],
    [(splash) => splash.run({ process() {}, dataPerRound: 2 }), 'dataPerRound must be above 0 and at most 1'],
    [(splash) => splash.run({}), 'either process or processBatch'],
    [(splash) => Promise.all([1, 2].map(() => splash.run({ process() {} }))), 'while others run'],
  ])('are named: %#', async (mistake, message) => {
    const run = withSplash(1, [0], async (splash) => {
      splash.shared.declareArray('a', 3);
      await mistake(splash);
    });
    await expect(run).rejects.toThrow(message);
  });

  it('include an array that not every rank declared', async () => {
    const run = withSplash(2, [0, 1], async (splash, { rank }) => {
      if (rank === 0) splash.shared.declareArray('a', 30).add(0, 1);
      await splash.sync();
    });
    await expect(run).rejects.toThrow('Every rank must declare the shared array "a"');
  });
});
