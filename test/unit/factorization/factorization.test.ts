import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { factorization } from '../../../src/algorithms/factorization/factorization.ts';
import { parseRatings } from '../../../src/algorithms/factorization/ratings.ts';
import { Random } from '../../../src/support/random.ts';
import { folderOf } from '../../support/data.ts';
import { filesBelow, jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { batchOf, trainOnRows, trainWithLoss } from '../../support/row-training.ts';

const ODD_IDS = ['007', '7', '__proto__', 'a,"b"\nc', '鳥', '9007199254740993'];
const idOf = (prefix, index) => ODD_IDS[index] ?? `${prefix}${index}`;
const [USERS, ITEMS] = [60, 50];

/** Two camps with opposite tastes, which biases alone cannot tell apart. A random fifth of the pairs is held out. */
function plantedRatings(scale = 1) {
  const random = new Random(1);
  const [kept, held] = [[], []];
  for (let item = 0; item < ITEMS; item++) {
    for (let user = 0; user < USERS; user++) {
      const rating = 3 + ((user + item) % 2 ? 1 : -1) + (item % 5) / 5 - (user % 3) / 3;
      (random.below(5) ? kept : held).push([idOf('u', user), idOf('i', item), String(scale * rating)]);
    }
  }
  return [kept, held];
}

function batchOfRatings(ratings) {
  const [users, items, labels] = [0, 1, 2].map((column) => ratings.map((rating) => rating[column]));
  return batchOf({ users, items, labels });
}

const [ratings, heldOut] = plantedRatings();
const rows = batchOfRatings(ratings);
const spec = { factorization: {} };
const predict = (model, pairs) => [...model.apply(batchOfRatings(pairs))[0].values];

test.each([1, 2, 7])('learns tastes that biases cannot, on %i ranks', async (ranks) => {
  const validation = batchOfRatings(heldOut);
  const { metrics, model } = await trainOnRows({ factorization: { shrinkage: 1 } }, rows, {
    ranks,
    validation,
  });
  expect(metrics).toMatchObject({ users: USERS, items: ITEMS, unknownPairs: 0 });
  // Biases alone leave an error of 1.
  expect(metrics.rmse).toBeLessThan(0.15);
  for (const [metric, pairs] of [
    ['rmse', heldOut],
    ['trainingRmse', ratings],
  ]) {
    const squares = predict(model, pairs).map((prediction, row) => (prediction - pairs[row][2]) ** 2);
    expect(metrics[metric]).toBeCloseTo(
      Math.sqrt(squares.reduce((sum, square) => sum + square) / pairs.length),
      5,
    );
  }
});

test('warns when the mean rating would do better on the validation rows', async () => {
  const opposite = heldOut.map(([user, item, rating]) => [user, item, String(6 - rating)]);
  const warningsFor = async (pairs) =>
    (await trainOnRows(spec, rows, { validation: batchOfRatings(pairs) })).warnings;
  expect(await warningsFor(heldOut)).toEqual([]);
  expect(await warningsFor(opposite)).toEqual([expect.stringContaining('worse than the mean')]);
});

test('the unit of the ratings does not matter', async () => {
  const errors = [];
  for (const scale of [1, 1e-6, 1e9]) {
    const [kept, validation] = plantedRatings(scale).map(batchOfRatings);
    errors.push((await trainOnRows(spec, kept, { validation })).metrics.rmse / scale);
  }
  for (const error of errors) expect(error).toBeCloseTo(errors[0], 4);
});

test('an unknown user or item gets the mean, plus the bias of the one that is known', async () => {
  const { model } = await trainOnRows(spec, rows);
  const mean = ratings.reduce((sum, rating) => sum + Number(rating[2]), 0) / ratings.length;
  const pairs = [
    ['new', 'new'],
    ['new', 'i10'],
    ['new', 'i14'],
    ['u9', 'new'],
    ['u11', 'new'],
  ];
  const [neither, poorItem, goodItem, kindUser, harshUser] = predict(model, pairs);
  expect(neither).toBeCloseTo(mean, 5);
  expect(Math.min(goodItem, kindUser)).toBeGreaterThan(mean + 0.1);
  expect(Math.max(poorItem, harshUser)).toBeLessThan(mean - 0.1);
});

test('equal ratings, on more ranks than rows, predict themselves', async () => {
  const { model } = await trainOnRows(
    spec,
    batchOfRatings([
      ['a', 'x', '4'],
      ['a', 'y', '4'],
    ]),
    { ranks: 4 },
  );
  expect(
    predict(model, [
      ['a', 'x'],
      ['b', 'z'],
    ]),
  ).toEqual([4, 4]);
  expect([...model.recommend(['a'], 3)]).toEqual([{ items: [], scores: [] }]);
});

test('items that have run away count as divergence, and a heavy penalty does not', async () => {
  const train = (settings) => trainOnRows({ factorization: { epochs: 1, ...settings } }, rows);
  await expect(train({ stepSize: 100 })).rejects.toThrow('diverged');
  expect((await train({ shrinkage: 1e6, biasShrinkage: 1e6 })).metrics.trainingRmse).toBeCloseTo(1.07, 1);
});

test('a lost rank does not change the model', async () => {
  const resumed = await trainWithLoss(spec, rows, { ranks: 3, share: 0.5 });
  expect(resumed.resumedAt).toBeGreaterThan(0.4);
  expect(resumed.files).toEqual((await trainOnRows(spec, rows, { ranks: 3 })).files);
});

test.each([true, false])(
  'validation rows count as rated when they came from the input: %s',
  async (isValidationFromInput) => {
    const { model } = await trainOnRows(spec, rows, {
      ranks: 2,
      validation: batchOfRatings(heldOut),
      isValidationFromInput,
    });
    const recommended = [...model.recommend([...new Set(rows.users)], ITEMS)].flatMap(({ items }) => items);
    expect(recommended).toHaveLength(isValidationFromInput ? 0 : heldOut.length);
  },
);

test('recommends the unrated items with the highest predictions', async () => {
  const { model } = await trainOnRows(spec, rows, { ranks: 3 });
  const users = [...new Set(rows.users), 'new'];
  for (const [place, { items, scores }] of [...model.recommend(users, 10)].entries()) {
    const user = users[place];
    const rated = new Set(ratings.filter(([who]) => who === user).map(([, item]) => item));
    const unrated = [...new Set(rows.items)].filter((item) => !rated.has(item));
    const predictions = predict(
      model,
      unrated.map((item) => [user, item]),
    );
    const ranked = unrated.map((item, index) => ({ item, score: predictions[index] }));
    const best = ranked.toSorted((left, right) => right.score - left.score).slice(0, 10);
    expect(items).toEqual(best.map(({ item }) => item));
    expect(scores).toEqual(best.map(({ score }) => expect.closeTo(score, 5)));
  }
});

test.each([
  ['4', 4],
  ['-0.5', -0.5],
  ['3,5', 3.5],
  ['1e2', 100],
  ['0', 0],
])('reads the rating %j', (label, value) => {
  expect([...parseRatings(batchOfRatings([['a', 'x', label]]))]).toEqual([value]);
});

test.each(['', 'good', 'NaN', 'Infinity', '1e31', '1,000'])(
  'refuses the rating %j, and says whose it is',
  (label) => {
    expect(() => parseRatings(batchOfRatings([['a', 'x', label]]))).toThrow(
      `user "a" for item "x" is "${label}"`,
    );
  },
);

test.each(['model.safetensors', 'users.json', 'items.json', 'rated.bin'])(
  'a cut %s is refused',
  async (name) => {
    const { files } = await trainOnRows(spec, rows);
    const damaged = { ...files, [name]: files[name].subarray(0, -5) };
    expect(() => factorization.load(damaged).recommend(['7'], 1)).toThrow(`${name} is not a usable model`);
  },
);

describe('as a job', () => {
  const linesOf = (objects) => objects.map((object) => `${JSON.stringify(object)}\n`).join('');
  const table = linesOf(ratings.map(([who, what, stars]) => ({ who, what, stars: Number(stars) })));
  const input = { uri: 'ratings.jsonl', user: 'who', item: 'what', label: 'stars' };
  const training = { input, algorithm: spec, output: { uri: 'model' } };

  test('writes each user once, from ratings or a list of users', async () => {
    const people = linesOf([
      { who: '7', mail: 'a' },
      { who: 'new', mail: 'b' },
      { who: '7', mail: 'c' },
    ]);
    const root = folderOf({ 'ratings.jsonl': table, 'people.jsonl': people });
    await runSpec(root, training);
    const recommend = (source, output, options) =>
      runSpec(root, { model: { uri: 'model' }, recommend: 10, input: source, output }, options);

    const inSplits = { uri: 'ratings.jsonl', splitBytes: 30_000 };
    const { metrics } = await recommend(inSplits, { uri: 'all', format: 'jsonl' }, { threads: 2 });
    const all = jsonRowsIn(join(root, 'all'));
    expect(filesBelow(join(root, 'all'))).toContain('part-00002.jsonl');
    expect(metrics.rows).toBe(USERS);
    expect(all.map(({ id }) => id)).toEqual([...new Set(rows.users)]);

    await recommend({ uri: 'people.jsonl' }, { uri: 'some', copyColumns: ['mail'] });
    await runSpec(root, { input: { uri: 'some' }, output: { uri: 'converted', format: 'jsonl' } });
    const [known, unknown, ...others] = jsonRowsIn(join(root, 'converted'));
    expect(known).toMatchObject({ id: '7', items: all.find(({ id }) => id === '7').items, mail: 'a' });
    expect(unknown).toMatchObject({ id: 'new', items: { length: 10 }, scores: { length: 10 }, mail: 'b' });
    expect(others).toEqual([]);

    const fewer = {
      model: { uri: 'model' },
      recommend: 3,
      input: inSplits,
      output: { uri: 'all', format: 'jsonl' },
    };
    await expect(runSpec(root, fewer)).rejects.toThrow('overwrite');
  });

  test('a run that diverges says so, and saves no model', async () => {
    const root = folderOf({ 'ratings.jsonl': table });
    const run = runSpec(root, { ...training, algorithm: { factorization: { stepSize: 1e300 } } });
    await expect(run).rejects.toThrow(/diverged.*Lower algorithm.factorization.stepSize/);
    expect(filesBelow(join(root, 'model')).filter((name) => !name.startsWith('_attempts'))).toEqual([]);
  });

  test('names the columns that it lacks', async () => {
    const run = runSpec(folderOf({ 'ratings.jsonl': table }), {
      ...training,
      input: { uri: input.uri, user: 'who' },
    });
    await expect(run).rejects.toThrow('Set input.item and input.label');
  });

  test.each([
    [{ model: undefined }, 'recommend needs a model'],
    [{ incremental: true }, 'remove incremental'],
    [{ output: { uri: 'out', format: 'npy' } }, 'npy cannot hold'],
  ])('recommend is refused with %j', async (fields, message) => {
    const job = { model: { uri: 'model' }, recommend: 1, input, output: { uri: 'out' }, ...fields };
    await expect(runSpec(folderOf({}), job)).rejects.toThrow(message);
  });
});
