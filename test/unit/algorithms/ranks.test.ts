import { describe, expect, test } from 'vitest';
import { applyTo, gaussian, makeRows, train } from '../../support/training.ts';

const small = { coarseClusters: 3, subquantizers: 4, subquantizerClusters: 9 };
const SPECS = {
  pca: { pca: { dimensions: 5 } },
  kmeans: { kmeans: { clusters: 11, iterations: 6 } },
  lopq: { lopq: small },
  'lopq with everything': {
    lopq: { ...small, pca: { dimensions: 4 }, normalize: true, subquantizerSample: 0.2 },
  },
};

const DATA = {
  'magnitudes from 1e-6 to 1e6': (random) => gaussian(random) * 10 ** (random.below(13) - 6),
  'the largest floats': (random) => 3.4e38 * Math.sign(gaussian(random)),
  'denormal floats': (random) => 1e-42 * gaussian(random),
  'one repeated row': (_random, _row, column) => column,
  'zeros of both signs': (random) => (random.below(2) ? 0 : -0),
  'three distinct rows': (_random, row, column) => (row % 3) * column,
  'constant columns': (random, _row, column) => (column < 5 ? 7 : gaussian(random)),
};

describe.each(Object.entries(SPECS))('%s', (_name, spec) => {
  // Three blocks, so that one of four ranks has no rows. Loading a model refuses NaN and infinity.
  test.each(Object.keys(DATA))('is finite, and the same on any number of ranks, with %s', async (kind) => {
    const rows = makeRows(2100, 8, DATA[kind]);
    const alone = await train(spec, rows);
    expect(Object.values(alone.metrics).every(Number.isFinite)).toBe(true);
    expect(Object.values(applyTo(alone.model, rows)).flat(2).every(Number.isFinite)).toBe(true);
    for (const ranks of [2, 4]) {
      const shared = await train(spec, rows, { ranks });
      expect(shared.files).toEqual(alone.files);
      expect(shared.metrics).toEqual(alone.metrics);
    }
  });

  test('resumes after each checkpoint to the same bytes, on other ranks', async () => {
    const rows = makeRows(2100, 8);
    const whole = await train(spec, rows);
    const stages = Object.entries(whole.stages);
    expect(stages.length).toBeGreaterThan(0);
    for (let done = 1; done <= stages.length; done++) {
      const resumed = await train(spec, rows, { ranks: 3, saved: Object.fromEntries(stages.slice(0, done)) });
      expect([resumed.files, resumed.metrics]).toEqual([whole.files, whole.metrics]);
    }
  });

  test('reports progress that only rises', async () => {
    const { shares } = await train(spec, makeRows(2100, 8));
    expect(
      shares.filter((share, index) => !(share >= (shares[index - 1] ?? 0) - 1e-12 && share <= 1)),
    ).toEqual([]);
    expect(shares.at(-1)).toBeGreaterThan(0.25);
  });

  test('treats a row the same in any batch, and refuses another dimension', async () => {
    const rows = makeRows(1100, 8);
    const { model } = await train(spec, rows);
    for (const [name, together] of Object.entries(applyTo(model, rows))) {
      for (const row of [0, 517, 1099]) expect(applyTo(model, [rows[row]])[name]).toEqual([together[row]]);
    }
    const empty = { count: 0, features: { kind: 'dense', dimension: 8, values: new Float32Array(0) } };
    expect(model.apply(empty).flatMap(({ values }) => Array.from(values))).toEqual([]);
    expect(() => applyTo(model, makeRows(1, 10))).toThrow(
      'The input has dimension 10, but the model takes dimension 8',
    );
  });
});

test('lopq on many rows starts on a sample, alike on any ranks', async () => {
  const rows = makeRows(50_000, 4);
  const [alone, shared] = await Promise.all([1, 3].map((ranks) => train(SPECS.lopq, rows, { ranks })));
  expect(Object.keys(alone.stages)).toContain('subquantizers-start-10');
  expect([shared.files, shared.metrics]).toEqual([alone.files, alone.metrics]);
});

test.each(['kmeans', 'lopq'])('%s depends on the seed', async (name) => {
  const rows = makeRows(500, 8);
  expect((await train(SPECS[name], rows, { seed: 1 })).files).not.toEqual(
    (await train(SPECS[name], rows)).files,
  );
});
