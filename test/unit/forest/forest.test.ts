import { describe, expect, it, vi } from 'vitest';
import { forest as algorithm } from '../../../src/algorithms/forest/forest.ts';
import { loadForest } from '../../../src/algorithms/forest/model.ts';
import { readSafetensors, writeSafetensors } from '../../../src/algorithms/safetensors.ts';
import { toSparse } from '../../../src/algorithms/linear/sparse-rows.ts';
import { forestSettings } from '../../../src/api/forest.ts';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';
import { FOREST_TASKS } from '../../support/forest-kernel-tasks.ts';
import { randomRows } from '../../support/jobs.ts';
import { denseBatch, trainOnRows } from '../../support/row-training.ts';
import { onSplashRanks } from '../../support/splash.ts';

const STUMP = { trees: 1, maxDepth: 1 };
const train = (forest, rows, options) => trainOnRows({ forest }, rows, options);
const predicted = (model, rows, column = 0) => [...model.apply(denseBatch(rows))[column].values];
const labelled = (rows, labelOf) => denseBatch(rows, rows.map(labelOf));
const column = (values) => values.map((value) => [value]);
const withCategories = (count) => ({
  encoding: {
    features: [{ source: 'kind', kind: 'category', categories: Array(count).fill(''), asIndex: true }],
  },
});

describe('a split', () => {
  it('lies midway between the values, and its leaves are their means', async () => {
    const { model } = await train(
      { ...STUMP, task: 'regress' },
      denseBatch(column([1, 2, 4, 5]), [1, 3, 10, 11]),
    );
    expect(predicted(model, column([-9, 3, 3.001, 99]))).toEqual([2, 2, 10.5, 10.5]);
  });

  it('parts neighbouring float32 values', async () => {
    const rows = column([1 + 2 ** -23, 1 + 2 ** -22]);
    expect(predicted((await train(STUMP, denseBatch(rows, ['a', 'b']))).model, rows)).toEqual(['a', 'b']);
  });

  it('finds a value too rare for the sample of edges', async () => {
    const rows = column(Array.from({ length: 60_000 }, (_, row) => Number(row === 7)));
    const { model } = await train(STUMP, denseBatch(rows, rows.flat()));
    expect(predicted(model, [[0], [1]])).toEqual([0, 1]);
  });

  it.each([
    ['the low values', ['low', 'low', 'high', 'high', 'high', 'low'], ['low', 'high', 'low']],
    ['the high values', ['low', 'low', 'low', 'high', 'high', 'high'], ['low', 'high', 'high']],
    ['a side of their own', ['some', 'some', 'some', 'some', 'some', 'none'], ['some', 'some', 'none']],
  ])('sends missing values to %s', async (_name, labels, expected) => {
    const { model } = await train(STUMP, denseBatch(column([1, 2, 3, 4, 5, NaN]), labels));
    expect(predicted(model, column([-3e38, 3e38, NaN]))).toEqual(expected);
  });

  it('that met no missing value sends one to its larger side', async () => {
    const { model } = await train(STUMP, denseBatch(column([1, 2, 3]), ['few', 'many', 'many']));
    expect(predicted(model, [[NaN]])).toEqual(['many']);
  });

  it.each(['classify', 'regress'])('to %s takes any set of categories', async (task) => {
    const rows = column(Array.from({ length: 200 }, (_, row) => row % 100));
    const labelOf = ([category]) => Number(category % 3 === 1);
    const { model } = await train({ ...STUMP, task }, labelled(rows, labelOf), withCategories(101));
    expect(predicted(model, rows)).toEqual(rows.map(labelOf));
    expect(predicted(model, [[100], [NaN]])).toEqual([0, 0]);
  });

  it('of many classes finds the set of categories that one class owns', async () => {
    const rows = column(Array.from({ length: 240 }, (_, row) => row % 12));
    const labelOf = ([category], row) => (category % 4 === 2 ? 'own' : `mixed ${Math.floor(row / 12) % 2}`);
    const { model } = await train(STUMP, labelled(rows, labelOf), withCategories(12));
    expect(predicted(model, rows).map((label) => label === 'own')).toEqual(
      rows.map(([value]) => value % 4 === 2),
    );
  });

  it('keeps the commonest of a thousand categories apart', async () => {
    const common = Array.from({ length: 400 }, (_, row) => 800 + (row % 200));
    const rows = column([...Array(1000).keys(), ...common]);
    const labelOf = ([category]) => Number(category >= 800 && category % 2 === 0);
    const { model } = await train(STUMP, labelled(rows, labelOf), withCategories(1000));
    expect(predicted(model, rows)).toEqual(rows.map(labelOf));
  });

  it.each([
    [{}, 7],
    [{ maxDepth: 1 }, 3],
    [{ bins: 2 }, 3],
    [{ minLeafRows: 2 }, 3],
    [{ minLeafRows: 3 }, 1],
    // The root's variance falls by 25, and each child's by 0.25.
    [{ minGain: 0.24 }, 7],
    [{ minGain: 0.25 }, 3],
    [{ minGain: 25 }, 1],
  ])('with %j leaves %i nodes', async (settings, nodes) => {
    const rows = denseBatch(column([1, 2, 3, 4]), [0, 1, 10, 11]);
    expect((await train({ task: 'regress', trees: 1, ...settings }, rows)).metrics.nodes).toBe(nodes);
  });
});

describe('a forest', () => {
  const noisy = randomRows(600, 6).map((row, index) => row.with(1, index % 7 ? row[1] : NaN));
  const amountOf = (row) => 1e9 + 10 * row[0] + Math.sin(9 * row[2]);

  it.each([
    [{ task: 'regress' }, amountOf],
    [{ classWeights: 'balanced', treeSample: 0.5 }, (row) => Math.floor(4 * row[0] * row[2])],
    [{ balancedSampling: true, bootstrap: false }, (row) => row[0] > 0.8],
  ])('with %j has the same bytes on any ranks, and others from another seed', async (settings, labelOf) => {
    const filesOf = async (options) =>
      (await train({ trees: 3, ...settings }, labelled(noisy, labelOf), options)).files;
    const alone = await filesOf({ ranks: 1 });
    for (const ranks of [2, 7]) expect(await filesOf({ ranks })).toEqual(alone);
    expect(await filesOf({ seed: 1 })).not.toEqual(alone);
  });

  it('adds up as many numbers between ranks for ten times the rows', async () => {
    async function numbersSent(count) {
      const settings = forestSettings.parse({ task: 'regress', trees: 2, maxDepth: 3 });
      const [sent] = await onSplashRanks(2, async (context) => {
        const own = labelled(randomRows(count, 3, context.gang.rank), (row) => row[0] + row[1] + row[2]);
        const rows = { ...own, first: context.gang.rank * count, total: 2 * count };
        const sums = vi.spyOn(context.gang, 'allReduce');
        await algorithm.train({ ...context, settings, rows });
        return sums.mock.calls.reduce((length, [values]) => length + values.length, 0);
      });
      return sent;
    }
    const few = await numbersSent(2000);
    // Two trees of seven splits, each from one histogram of 33 bins that hold a count and a sum.
    expect(few).toBeGreaterThanOrEqual(2 * 7 * 33 * 2);
    expect(await numbersSent(20_000)).toBe(few);
  });

  it('is the same from sparse rows', async () => {
    const dense = labelled(
      randomRows(300, 8).map((row) => row.map((value) => (value < 0.7 ? 0 : value - 0.85))),
      (row) => row[0] > row[1],
    );
    const sparse = { ...dense, features: toSparse(dense.features, dense.count) };
    const [first, second] = [await train({ trees: 3 }, dense), await train({ trees: 3 }, sparse)];
    expect(second.files).toEqual(first.files);
    expect(first.model.apply(sparse)).toEqual(first.model.apply(dense));
  });

  it('trains on fewer rows than ranks, on one label and on constant features', async () => {
    const { model } = await train({ task: 'regress' }, denseBatch([[1], [1]], [7, 7]), { ranks: 3 });
    expect(predicted(model, [[5]])).toEqual([7]);
  });

  it('ranks the features by what they gain', async () => {
    const { files, findings } = await train(
      { task: 'regress', featuresPerNode: 'all', trees: 3 },
      labelled(noisy, amountOf),
    );
    const importances = JSON.parse(files['importances.json'].toString());
    expect(importances.slice(0, 2).map(({ feature }) => feature)).toEqual(['features[0]', 'features[2]']);
    // The two terms have variances of 8.3 and 0.5.
    expect(importances[0].importance).toBeCloseTo(0.94, 1);
    expect(importances.reduce((sum, { importance }) => sum + importance, 0)).toBeCloseTo(1, 9);
    expect(findings().charts[0].labels.slice(0, 2)).toEqual([0, 2]);
  });

  it.each([
    [{}, 0.1],
    [{ classWeights: { rare: 3 } }, 0.25],
    [{ classWeights: 'balanced' }, 0.5],
    [{ balancedSampling: true }, 0.5],
  ])('with %j gives a class of one row in ten the probability %f', async (settings, probability) => {
    const rows = labelled(column(Array(2000).fill(0)), (_, row) => (row % 10 ? 'common' : 'rare'));
    const [, rare] = predicted((await train(settings, rows)).model, [[0]], 1);
    expect(Math.abs(rare - probability)).toBeLessThan(0.02);
  });

  it("states the constant predictor's score beside its own", async () => {
    const [rows, validation] = [denseBatch(column([1, 2]), [0, 4]), denseBatch(column([1, 2]), [1, 5])];
    const { metrics } = await train({ ...STUMP, task: 'regress' }, rows, { validation });
    expect(metrics).toMatchObject({ rmse: 1, baselineRmse: Math.sqrt(5) });
  });

  it.each([
    [{ classWeights: { c: 2 } }, ['a', 'b'], /classWeights names "c".*"a", "b"/],
    [{ task: 'regress' }, ['a', 'b'], /not a number.*set task: classify/],
    [{ task: 'regress' }, [1, 1e300], /too large for a float32/],
    [{}, ['a', 'a'], /two classes or more/],
  ])('with %j refuses the labels %j', async (settings, labels, message) => {
    await expect(train(settings, denseBatch(column([1, 2]), labels))).rejects.toThrow(message);
  });

  it('warns when amounts are taken as classes', async () => {
    const { warnings } = await train(
      STUMP,
      labelled(randomRows(101, 1), (row) => row[0]),
    );
    expect(warnings).toEqual([expect.stringContaining('set task: regress')]);
  });
});

it.each([
  ['a child before its parent', ({ tensors }) => (tensors.nodes.values[1] = 0), /do not fit/],
  ['a feature that is not there', ({ tensors }) => (tensors.nodes.values[0] = 1), /do not fit/],
  ['a leaf that is not there', ({ tensors }) => (tensors.nodes.values[5] = 2), /do not fit/],
  ['a root that is not there', ({ tensors }) => (tensors.roots.values[0] = 3), /do not fit/],
  ['no thresholds', ({ tensors }) => delete tensors.thresholds, /no "thresholds"/],
  ['a later version', ({ metadata }) => (metadata.version = '2'), /Upgrade Covey/],
])('a saved forest with %s is refused', async (_name, damage, message) => {
  const { files } = await train(STUMP, denseBatch(column([1, 2]), ['a', 'b']));
  const content = readSafetensors(files['model.safetensors'], 'model.safetensors');
  damage(content);
  expect(() => loadForest({ ...files, 'model.safetensors': writeSafetensors(content) })).toThrow(message);
});

describe.each([
  ['binValues', {}],
  ['fillHistograms', { order: 20, targets: 3, features: 5, starts: 41, ranges: 10 }],
  ['walkTrees', { roots: 100, nodes: 1000 }],
])('the native %s refuses', (name, outside) => {
  const kernel = Object.values(loadAddon(findOrBuildAddon()))[0][name];
  const task = FOREST_TASKS[name]({ count: 20, width: 5, pieces: 3, clusters: 9, seed: 1 });

  it.each(Object.keys(task).filter((key) => ArrayBuffer.isView(task[key])))('%s of another type', (key) => {
    expect(() => kernel(structuredClone(task))).not.toThrow();
    expect(() => kernel({ ...task, [key]: new Int8Array(task[key].length) })).toThrow(RangeError);
  });

  it.each(Object.keys(outside))('%s that point past an array', (key) => {
    expect(() => kernel({ ...task, [key]: task[key].slice().fill(outside[key]) })).toThrow(key);
  });
});
