import { expect, test } from 'vitest';
import { neural } from '../../../src/algorithms/neural/neural.ts';
import { job, parameterServerOf } from '../../../src/api/jobs.ts';
import { neuralSettings } from '../../../src/api/neural.ts';
import { resourceOf } from '../../support/jobs.ts';
import { clusters, largestWeightGap, linear, RELU, tensorsOf, trainNeural } from '../../support/neural.ts';
import { servedRanks, storesForTest } from '../../support/served-ranks.ts';
import { onSplashRanks } from '../../support/splash.ts';

const rows = clusters(240);
const validation = clusters(60, { seed: 1 });
const SMALL = {
  layers: [linear(8, { bias: false }), { batchNorm: {} }, RELU, linear(3)],
  optimizer: { adam: { stepSize: 0.02 } },
  batchSize: 12,
  epochs: 3,
};

function trainHogwild(settings, options) {
  return trainNeural({ ...settings, mode: 'hogwild' }, rows, { ...options, parameterServer: true });
}

test.each([
  { sgd: { stepSize: 0.1, momentum: 0.9, l2: 0.01 } },
  { adam: { stepSize: 0.01, beta1: 0.8, l2: 0.1 } },
  { adamw: { stepSize: 0.01, weightDecay: 0.5 } },
])(
  "SparkTorch's faults 1 and 7: on one rank, %j takes the steps of sync mode, statistics and all",
  async (optimizer) => {
    const settings = {
      ...SMALL,
      optimizer,
      shuffle: false,
      schedule: { cosine: {} },
      epochs: undefined,
      steps: 27,
    };
    const [hogwild, sync] = [await trainHogwild(settings), await trainNeural(settings, rows)];
    expect(largestWeightGap(hogwild.files, sync.files)).toBeLessThan(1e-5);
    expect(hogwild.metrics.trainingLoss).toBeCloseTo(sync.metrics.trainingLoss, 5);
  },
);

test.each([{}, { lock: true, reshuffle: true }])(
  'three ranks learn from a sorted file with %j',
  async (options) => {
    const { metrics, files } = await trainHogwild({ ...SMALL, ...options }, { validation, ranks: 3 });
    expect(metrics).toMatchObject({ epochs: 3, steps: 60 });
    expect(metrics.accuracy).toBeGreaterThan(0.9);
    expect(tensorsOf(files)['1.running_var']).not.toContain(1);
  },
);

test("SparkTorch's fault 6: a reshuffle mixes the training rows, and never lets validation rows in", async () => {
  const settings = { ...SMALL, reshuffle: true };
  const [watched, unwatched] = [await trainHogwild(settings, { validation }), await trainHogwild(settings)];
  expect(watched.files).toEqual(unwatched.files);
  expect(watched.metrics.validationLoss).toBeCloseTo(watched.metrics.logLoss, 6);
  expect((await trainHogwild(SMALL)).files).not.toEqual(unwatched.files);
});

test('early stopping keeps the weights of the best epoch', async () => {
  const contrary = { ...validation, labels: validation.labels.toReversed() };
  const { metrics } = await trainHogwild(
    { ...SMALL, epochs: 30, patience: 2 },
    { validation: contrary, ranks: 2 },
  );
  expect(metrics.epochs).toBe(metrics.bestEpoch + 2);
  expect(metrics.logLoss).toBeCloseTo(metrics.validationLoss, 6);
});

test("SparkTorch's fault 8: a failed update stops training, and one that is sent again counts once", async () => {
  const stores = await storesForTest();
  const settings = neuralSettings.parse({ ...SMALL, layers: [linear(8), RELU, linear(3)], mode: 'hogwild' });
  const given = { settings, rows: { ...rows, first: 0, total: rows.count }, warn() {}, saveFile() {} };
  let updates = 0;
  function losingOneReply(servers) {
    async function vector(...request) {
      const remote = await servers.vector(...request);
      async function descend(...step) {
        await remote.descend(...step);
        if (++updates === 27) throw new Error('The reply is lost.');
      }
      return { descend, pull: remote.pull.bind(remote), update: remote.update.bind(remote) };
    }
    return { vector };
  }
  const train = (served) =>
    neural.train({ ...served, parameterServer: losingOneReply(served.parameterServer) });
  async function attempt() {
    const serve = await servedRanks(1, stores);
    return onSplashRanks(1, (context) => serve({ ...context, ...given }, train));
  }

  await expect(attempt()).rejects.toThrow('The reply is lost.');
  const [resumed] = await attempt();
  expect(updates).toBeGreaterThan(resumed.metrics.steps);
  expect(resumed.files).toEqual((await trainHogwild(settings)).files);
});

test('hogwild has a server of its own unless it names others, and sync takes none', () => {
  const jobWith = (mode, parameterServer) =>
    job.safeParse(
      resourceOf('TrainJob', 'test', {
        input: { uri: 'rows' },
        algorithm: { neural: { ...SMALL, mode } },
        output: { uri: 'model' },
        parameterServer,
      }),
    );
  expect(parameterServerOf(jobWith('hogwild').data)).toEqual({ servers: 1 });
  expect(parameterServerOf(jobWith('hogwild', { cluster: 'shared' }).data)).toEqual({ cluster: 'shared' });
  expect(parameterServerOf(jobWith('sync').data)).toBeUndefined();
  expect(jobWith('sync', { servers: 1 }).error.message).toContain('remove parameterServer');
});
