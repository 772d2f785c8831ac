import { describe, expect, it } from 'vitest';
import { Splash } from '../../../src/algorithms/splash/splash.ts';
import { trialGroupSizes } from '../../../src/algorithms/splash/thread-choice.ts';
import { numbersBelow, onSplashRanks, shareOf, withSplash } from '../../support/splash.ts';

const byText = (a, b) => a.localeCompare(b);
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

/** For each rank, the elements that it processed in each round. */
function visits(size, count, options, seed) {
  const program = async (splash) => {
    const seen = numbersBelow(options.rounds).map(() => []);
    await splash.run({ process: (element, { round }) => seen[round - 1].push(element), ...options });
    return seen;
  };
  return withSplash(size, numbersBelow(count), program, { seed });
}

describe('a round', () => {
  it('on one rank is the plain sequential loop, bit for bit', async () => {
    const points = numbersBelow(200).map((index) => [Math.sin(index), Math.cos(3 * index)]);
    const plain = { slope: 0, weights: [0, 0] };
    for (const [x, y] of [...points, ...points, ...points]) {
      plain.slope = plain.slope * 0.99 + 0.1 * (y - plain.slope * x);
      plain.weights[x > 0 ? 1 : 0] += plain.slope * y;
    }
    const [result] = await withSplash(1, points, async (splash) => {
      const weights = splash.shared.declareArray('weights', 2);
      function process([x, y], { shared, weight }) {
        const error = y - shared.get('slope') * x;
        shared.multiply('slope', 0.99);
        shared.add('slope', weight * 0.1 * error);
        weights.add(x > 0 ? 1 : 0, weight * shared.get('slope') * y);
      }
      await splash.run({ process, loss: () => 0, rounds: 3, shuffle: false });
      return { slope: splash.shared.get('slope'), weights: [...weights.toArray()] };
    });
    expect(result).toEqual(plain);
  });

  it('takes the next share of each rank, wrapping around', async () => {
    const [first] = await visits(2, 10, { rounds: 3, dataPerRound: 0.3, shuffle: false });
    expect(first.join(' ')).toBe('0,1 2,3 4,0');
  });

  it('makes a pass of ten tenths, then shuffles again', async () => {
    const [rounds] = await visits(1, 30, { rounds: 20, dataPerRound: 0.1 });
    const passes = [rounds.slice(0, 10).flat(), rounds.slice(10).flat()];
    expect(passes.map(sorted)).toEqual([numbersBelow(30), numbersBelow(30)]);
    expect(new Set([...passes, numbersBelow(30)].map(String)).size).toBe(3);
  });

  it('shuffles by the seed', async () => {
    const [once, again, other] = await Promise.all(
      [1, 1, 2].map((seed) => visits(2, 40, { rounds: 2 }, seed)),
    );
    expect(again).toEqual(once);
    expect(other).not.toEqual(once);
  });

  it('moves a window over the ranks when there are more than maxThreads', async () => {
    const ranks = await visits(3, 3, { rounds: 3, maxThreads: 2 });
    expect(ranks.map((rounds) => rounds.map((seen) => seen.length).join(''))).toEqual(['110', '101', '011']);
  });

  it('tells the weight, batch size, sample index and passes', async () => {
    const [told] = await withSplash(2, numbersBelow(8), async (splash) => {
      const seen = [];
      const process = (_, visit) =>
        seen.push([visit.weight, visit.batchSize, visit.sampleIndex, visit.passes]);
      for await (const round of splash.rounds({ process, rounds: 2, dataPerRound: 0.5 })) seen.push(round);
      return seen;
    });
    expect(told).toEqual([
      [2, 4, 0, 0],
      [2, 4, 2, 0],
      { round: 1, threads: 2, passes: 0.5 },
      [2, 4, 0, 0.5],
      [2, 4, 2, 0.5],
      { round: 2, threads: 2, passes: 1 },
    ]);
  });

  it('counts right when some ranks have no elements', async () => {
    const sums = await withSplash(5, [3, 4], async (splash) => {
      await splash.run({ process: (x, { shared, weight }) => shared.add('sum', weight * x) });
      return splash.shared.get('sum');
    });
    expect(sums).toEqual(Array(5).fill(7));
  });
});

describe('the data set', () => {
  it('maps and folds, keeping local changes and leaving delayed adds for the next round', async () => {
    const results = await withSplash(3, ['a', 'b'], async (splash, { rank }) => {
      splash.forEach((text, { local, shared }) => [
        local.set('n', text.charCodeAt(0)),
        shared.delayedAdd('d', 1),
      ]);
      splash.shared.set('rank', rank);
      const found = {
        own: splash.map((_, { local, shared }) => local.get('n') + shared.get('d')),
        joined: await splash.reduce((left, right) => left + right),
        total: await splash.mapReduce((_, { local }) => local.get('n'), Math.max),
        copies: await splash.mapShared((shared) => shared.get('rank')),
      };
      await splash.run({ process() {} });
      return { ...found, delayed: splash.shared.get('d'), keys: splash.shared.keys() };
    });
    const common = { joined: 'ab', total: 98, copies: [0, 1, 2], delayed: 2, keys: ['d', 'rank'] };
    expect(results).toEqual([[], [97], [98]].map((own) => ({ own, ...common })));
  });

  it('duplicates without state, and reshuffles with it', async () => {
    const elements = numbersBelow(30).map((id) => ({ id, values: Float32Array.of(id) }));
    const results = await withSplash(3, elements, async (splash) => {
      splash.forEach(({ id }, { local, shared }) => [
        local.setArray('id', [id]),
        shared.delayedAdd('sum', id),
      ]);
      await splash.duplicate(0).duplicate(3).reshuffle();
      await splash.reshuffle();
      await splash.run({ process() {} });
      const held = splash.map(({ values }, { local }) => [
        values[0],
        local.hasArray('id') && local.getArray('id')[0],
      ]);
      return { held, count: await splash.count(), sum: splash.shared.get('sum') };
    });
    const expected = numbersBelow(30).flatMap((id) => [`${id},${id}`, `${id},false`, `${id},false`]);
    expect(results.flatMap(({ held }) => held.map(String)).sort(byText)).toEqual(expected.sort(byText));
    for (const { held, count, sum } of results) {
      expect([count, sum]).toEqual([90, 435]);
      expect(new Set(held.map(([id]) => Math.floor(id / 10))).size).toBe(3);
    }
  });
});

describe('the choice of the thread count', () => {
  it.each([
    [1, 1, [1]],
    [2, 1, [2]],
    [3, 1, [1, 2]],
    [4, 1, [4]],
    [8, 1, [2, 6]],
    [16, 1, [4, 12]],
    [64, 1, [8, 56]],
    [256, 1, [16, 64, 176]],
    [16, 8, [16]],
    [4, 8, [4]],
  ])('cuts %i threads after a round with %i into %j', (limit, last, sizes) => {
    expect(trialGroupSizes(limit, last)).toEqual(sizes);
  });

  /** Each round leaves its weight in `w`. Gives, for each rank, the rounds' threads and which were trials. */
  const choose = (size, lossOf, options) =>
    withSplash(size, numbersBelow(size), async (splash) => {
      const found = { threads: [], trials: [] };
      const process = (_, { shared, weight }) => shared.add('w', weight - shared.get('w'));
      const loss = (_, { shared }) =>
        [found.trials.push(found.threads.length + 1), lossOf(shared.get('w'))][1];
      for await (const { threads } of splash.rounds({ process, loss, rounds: 8, ...options })) {
        expect(splash.shared.get('w')).toBe(threads);
        found.threads.push(threads);
      }
      return found;
    });

  it('keeps the size with the lowest loss, and tries less and less often', async () => {
    expect(await choose(8, (w) => w)).toEqual(
      Array(8).fill({ threads: Array(8).fill(2), trials: [1, 2, 4, 8] }),
    );
  });

  it('goes to all threads once half of them win', async () => {
    expect((await choose(8, (w) => -w))[0]).toEqual({ threads: [6, 8, 8, 8, 8, 8, 8, 8], trials: [1] });
  });

  it('never prefers a candidate that diverged', async () => {
    expect((await choose(8, (w) => (w === 6 ? NaN : 1e300)))[0].threads[0]).toBe(2);
  });

  it('works while some ranks are idle', async () => {
    for (const { threads } of await choose(5, (w) => w, { maxThreads: 3 })) {
      expect(threads).toEqual(Array(8).fill(1));
    }
  });

  it('can be turned off', async () => {
    expect((await choose(3, (w) => w, { autoThreads: false }))[0]).toEqual({
      threads: Array(8).fill(3),
      trials: [],
    });
  });

  it("gives the losers' elements their local variables, delayed adds and state back", async () => {
    const results = await onSplashRanks(3, async (context) => {
      const state = { visits: new Int32Array(1) };
      const splash = new Splash(context, [0], { state });
      splash.forEach((_, { local, shared }) => [local.setArray('a', [5]), shared.delayedAdd('d', 1)]);
      function process(_, { local, shared, weight }) {
        shared.add('w', weight);
        local.getArray('a')[0]++;
        local.set('n', 1);
        state.visits[0]++;
      }
      await splash.run({ process, batchLoss: ({ shared }) => shared.get('w') });
      const [locals] = splash.map((_, { local }) => [local.getArray('a')[0], local.get('n')]);
      const delayed = splash.shared.get('d');
      await splash.run({ process() {} });
      return String([...locals, ...state.visits, delayed, splash.shared.get('d')]);
    });
    expect(results.sort(byText)).toEqual(['5,0,0,1,3', '5,0,0,1,3', '6,1,1,1,3']);
  });
});

describe('recovery', () => {
  /** Uses every kind of state, in two loops. Ranks stop together at the end of round `stopAt`. */
  const program = (stopAt, played = []) =>
    async function (context) {
      const state = { draws: new Float64Array(1) };
      const first = new Splash(context, shareOf(numbersBelow(9), context.gang), { state });
      const splash = new Splash(context, shareOf(numbersBelow(40), context.gang));
      const weights = splash.shared.declareArray('weights', 7);
      function process(x, { shared, local, weight, random }) {
        local.set('visits', local.get('visits') + 1);
        local.setArray('trail', [random.next(), ...(local.hasArray('trail') ? local.getArray('trail') : [])]);
        weights.multiply(0.99);
        weights.add(x % 7, weight * local.getArray('trail').at(-1));
        weights.delayedAdd((x + 1) % 7, local.get('visits'));
        shared.delayedAdd('late', x);
        shared.add('own', x);
        shared.dontSync('own');
      }
      const processBatch = ({ random, order }) => (state.draws[0] += random.next() * order[0]);
      for await (const { round } of first.rounds({ processBatch, rounds: 3 })) {
        splash.shared.set('first', state.draws[0]);
        if (played.push(round) === stopAt) return undefined;
      }
      const loss = (x) => Math.sin(weights.get(x % 7));
      for await (const { round } of splash.rounds({ process, loss, rounds: 7, dataPerRound: 0.4 })) {
        if (round === 2) await splash.duplicate(2).reshuffle();
        splash.shared.add('between', round);
        if (played.push(round) === stopAt) return undefined;
      }
      return {
        scalars: splash.shared.keys().map((key) => splash.shared.get(key)),
        weights: weights.toArray(),
        locals: splash.map((x, { local }) => [x, local.hasArray('trail') && local.getArray('trail')]),
      };
    };

  it.each([1, 3, 8])('gives the same state on %i ranks, wherever the run was cut off', async (size) => {
    const undisturbed = await onSplashRanks(size, (context) => program()(context));
    for (const stopAt of [2, 3, 5, 6, 7, 10]) {
      const saves = [];
      const played = [];
      await onSplashRanks(size, (context) => program(stopAt)(context), { saves });
      const resume = (context) => program(0, context.gang.rank === 0 ? played : [])(context);
      expect(await onSplashRanks(size, resume, { saves })).toEqual(undisturbed);
      const skipped = stopAt <= 3 ? stopAt - 1 : stopAt - 4;
      expect(played).toHaveLength(10 - skipped);
    }
  });
});
