import { describe, expect, test } from 'vitest';
import { featureChart, lossChart } from '../../../src/algorithms/findings.ts';
import { readLopqFiles } from '../../../src/algorithms/lopq/model.ts';
import { preparer } from '../../../src/algorithms/lopq/preparation.ts';
import { encoder } from '../../../src/algorithms/lopq/quantizer.ts';
import { prepareTrial } from '../../../src/algorithms/lopq/recall-trial.ts';
import { CodeList } from '../../../src/algorithms/lopq/search/code-list.ts';
import { SearchIndex } from '../../../src/algorithms/lopq/search/search-index.ts';
import { sampledPlaces } from '../../../src/algorithms/scoring/sample.ts';
import { prepareScorer } from '../../../src/algorithms/scoring/scorer.ts';
import { outputCharts, OutputSampler } from '../../../src/jobs/code/output-sample.ts';
import { boundFindings } from '../../../src/jobs/report/bound-findings.ts';
import { onLocalRanks } from '../../support/gangs.ts';
import { batchOf, trainOnRows, trainWithLoss } from '../../support/row-training.ts';
import { makeRows, mean, shareOf, squaredDistance, train } from '../../support/training.ts';

function rowsOf(labels) {
  const list = labels.split(' ');
  return { ...batchOf({ labels: list }), first: 0, total: list.length };
}

async function scored({ training, validation, classes }, predictions) {
  const [result] = await onLocalRanks(1, async (gang) => {
    const context = { gang, rows: rowsOf(training), validation: validation && rowsOf(validation), warn() {} };
    return (await prepareScorer(context, classes)).score(predictions);
  });
  return result;
}

describe('predictions', () => {
  test("of classes get the ROC curve and the AUC of scikit-learn's manual, beside the commonest training label", async () => {
    const truth = { training: 'a b b b', validation: 'a a b b', classes: ['a', 'b'] };
    const predictions = { values: [0, 1, 1, 1], leanings: [0.1, 0.4, 0.35, 0.8], logLoss: () => 1 };
    const { metrics, scores, charts } = await scored(truth, predictions);
    expect(metrics).toEqual({ accuracy: 0.75, logLoss: 1, auc: 0.75 });
    expect(scores[0].baseline).toEqual({ name: 'always answering “b”', value: 0.5 });
    expect(scores[1].baseline.value).toBeCloseTo(-(Math.log(1 / 4) + Math.log(3 / 4)) / 2);
    expect(charts[0].series[0]).toMatchObject({ x: [0, 0, 0.5, 0.5, 1], y: [0, 0.5, 0.5, 1, 1] });
    expect(charts[1].counts.map(String)).toEqual(['1,1', '0,2']);
  });

  test('of a rare class lead with the AUC, and those of training rows give no metrics', async () => {
    const leanings = [0, 0, 0, 0, 1];
    const { scores, metrics } = await scored(
      { training: 'a a a a b', classes: ['a', 'b'] },
      { values: leanings, leanings },
    );
    expect(scores[0]).toMatchObject({ metric: 'auc', measuredOn: '5 training rows' });
    expect(metrics).toEqual({});
  });

  test('of numbers are set against the training mean', async () => {
    const { scores, charts } = await scored({ training: '0 2', validation: '4 4' }, { values: [2, 6] });
    expect(scores).toMatchObject([{ metric: 'rmse', value: 2, baseline: { value: 3 } }]);
    expect(charts[1].series[0].y.filter(Boolean)).toEqual([1, 1]);
  });
});

describe('models of vectors', () => {
  const rows = makeRows(2100, 8);
  const lopq = { lopq: { coarseClusters: 4, subquantizers: 4, subquantizerClusters: 8, iterations: 2 } };

  test('k-means is set against the variance', async () => {
    const centre = rows[0].map((_, column) => mean(rows.map((row) => row[column])));
    const { scores } = (await train({ kmeans: { clusters: 3, iterations: 1 } }, rows)).findings();
    expect(scores[0].baseline.value).toBeCloseTo(mean(rows.map((row) => squaredDistance(row, centre))), 5);
  });

  test('the findings of lopq are the same on any ranks, and its cells hold every row', async () => {
    const [alone, shared] = [await train(lopq, rows), await train(lopq, rows, { ranks: 3 })];
    expect(shared.findings()).toEqual(alone.findings());
    expect(mean(alone.findings().charts[1].series[0].y) * 16).toBe(rows.length);
  });

  test.each([{ kmeans: { clusters: 3, iterations: 50 } }, { lopq: { ...lopq.lopq, iterations: 50 } }])(
    'progress has a loss, which ends at the error: %j',
    async (spec) => {
      const { losses, metrics } = await train(spec, rows, { ranks: 2 });
      expect(losses[0]).toBeGreaterThan(losses.at(-1));
      expect(losses.at(-1) / metrics.meanSquaredError).toBeCloseTo(1, 3);
    },
  );

  test.each([{}, { pca: { dimensions: 4 } }, { normalize: true }])(
    'the recall is what a search among all other rows finds: %j',
    async (settings) => {
      const { files, findings } = await train({ lopq: { ...lopq.lopq, ...settings } }, rows, { ranks: 2 });
      const model = readLopqFiles(files);
      const prepared = (row) => preparer(model)(Float32Array.from(row));
      const places = sampledPlaces({ first: 0, count: rows.length, total: rows.length }, 200);
      const base = rows.filter((_, place) => !places.includes(place));
      const { coarse, fine } = encoder(model)(prepared(base.flat()));
      const list = new CodeList(model);
      for (const row of base.keys()) {
        const codes = [...coarse.slice(2 * row, 2 * row + 2), ...fine.slice(4 * row, 4 * row + 4)];
        list.add(Buffer.from('id'), codes);
      }
      const index = new SearchIndex(model, list);
      const asCompared = (row) => (settings.normalize ? [...prepared(row)] : row);
      const compared = base.map(asCompared);
      const trials = places.map((place) => {
        const query = asCompared(rows[place]);
        const distances = compared.map((row) => squaredDistance(row, query));
        return { query: prepared(rows[place]), truth: distances.indexOf(Math.min(...distances)) };
      });
      const recallOf = (limits) =>
        mean(trials.map(({ query, truth }) => Number(index.search(query, limits).rows.includes(truth))));

      const { scores, charts } = findings();
      const quotas = [10, 30, 100, 300, 1000, 1900];
      expect(charts[0].series.slice(0, 2)).toMatchObject(
        [1, 10].map((top) => ({ x: quotas, y: quotas.map((quota) => recallOf({ quota, top })) })),
      );
      expect(scores[1].value).toBe(recallOf({ quota: 100, top: 10 }));
    },
  );

  test('with too many codes for one rank, the trial searches every few blocks', async () => {
    const model = readLopqFiles((await train(lopq, rows)).files);
    const trialOn = async (ranks) => {
      const [trial] = await onLocalRanks(ranks, (gang) => {
        const input = shareOf(rows, gang);
        const codes = input.blocks.map(({ values }) => encoder(model)(values));
        const [coarseCodes, fineCodes] = [codes.map(({ coarse }) => coarse), codes.map(({ fine }) => fine)];
        const work = { rows: input, gang, progress() {} };
        return prepareTrial(model, { work, input, coarseCodes, fineCodes }, 3 * rows.length);
      });
      return trial;
    };
    const alone = await trialOn(1);
    expect(await trialOn(3)).toEqual(alone);
    expect(alone.rowCount).toBeLessThan(0.6 * rows.length);
    expect(alone.codes).toHaveLength(6 * alone.rowCount);
  });
});

test('a loss curve outlives a lost rank, and topics beat word frequencies', async () => {
  const texts = Array.from({ length: 40 }, (_, row) => (row % 2 ? 'cat dog cow hen' : 'tax bank loan debt'));
  const spec = { lda: { topics: 2, iterations: 10 } };
  const findings = (await trainOnRows(spec, batchOf({ texts }))).findings();
  expect((await trainWithLoss(spec, batchOf({ texts }), { share: 0.5 })).findings()).toEqual(findings);
  expect(findings.charts[1].series[0].x).toHaveLength(10);
  expect(findings.scores[0].baseline.value).toBeCloseTo(8);
  expect(findings.scores[0].value).toBeLessThan(5);
});

test('findings are thinned out, lose what JSON cannot hold, and name features by their columns', () => {
  const training = Array.from({ length: 5000 }, (_, step) => [step, step === 7 ? Number.NaN : 1]);
  const features = [
    { source: 'age', kind: 'number' },
    { source: 'soil', kind: 'category', categories: ['clay', 'sand'] },
    { source: 'pixels', kind: 'list', width: 3 },
  ];
  const given = {
    scores: [{ metric: 'lost', value: Number.NaN }],
    charts: [
      lossChart({ x: 'x', y: 'y' }, { training }),
      featureChart({ title: 'Weights' }, [1, 0, -3, 0, 2, 0]),
    ],
  };
  const { scores, charts } = boundFindings(given, { features });
  expect(scores).toEqual([]);
  const { x, y } = charts[0].series[0];
  expect([x.length, x[0], x.at(-1), new Set(y)]).toEqual([400, 0, 4999, new Set([1])]);
  expect(charts[1]).toMatchObject({ labels: ['soil = sand', 'pixels[1]', 'age'], values: [-3, 2, 1] });
});

test("the sample of a CodeJob's answers is fair to sorted rows and to parts of unequal size", async () => {
  async function sampleOf(split, batches) {
    const sampler = new OutputSampler(split, 2);
    const results = batches.map((label) => ({
      batch: { count: 1000 },
      columns: [{ name: 'prediction', values: new Int32Array(1000).fill(label) }],
    }));
    for await (const passed of sampler.watch(results)) expect(results).toContain(passed);
    return sampler.sample;
  }
  const [chart] = outputCharts([await sampleOf(0, [0, 0, 0, 0, 0, 0, 1, 1, 1]), await sampleOf(1, [2])]);
  expect(chart).toMatchObject({
    labels: ['0', '1', '2'],
    values: [0.6, 0.3, 0.1].map((share) => expect.closeTo(share, 1)),
  });
});
