import { describe, expect, test } from 'vitest';
import { readLopqFiles } from '../../../src/algorithms/lopq/model.ts';
import { modelToPickle } from '../../../src/algorithms/lopq/pickles/model-pickle.ts';
import { pcaParametersToPickle, prepareProjection } from '../../../src/algorithms/lopq/pickles/pca-pickle.ts';
import { importModelFile } from '../../../src/algorithms/model-file.ts';
import { projector, readPcaFiles } from '../../../src/algorithms/pca/projection.ts';
import { readPickle, readPickledVector } from '../../../src/data/pickle/read-pickle.ts';
import { NdArray } from '../../../src/data/pickle/values.ts';
import { writePickle } from '../../../src/data/pickle/write-pickle.ts';
import { UserError } from '../../../src/support/errors.ts';
import { fuzz } from '../../support/fuzz.ts';
import { originalFile, originalJson } from '../../support/lopq-fixtures.ts';

const lopqOf = (bytes) => readLopqFiles(importModelFile('the-file', bytes).files);
const pcaOf = (name) => readPcaFiles(importModelFile(name, originalFile(name)).files);
const near = (values, digits) => Array.from(values, (value) => expect.closeTo(value, digits));

function changedModel(change) {
  const model = readPickle(originalFile('model-2.pkl'));
  change(model.fields);
  return writePickle(model);
}

test.each(['model-0.pkl', 'model-1.pkl', 'model-2.pkl', 'model.lopq'])(
  '%s imports as the bytes that the original exported',
  (name) => {
    const { algorithm, files } = importModelFile('no-extension', originalFile(name));
    expect(algorithm).toBe('lopq');
    expect(Buffer.from(files['model.lopq'])).toEqual(originalFile('model.lopq'));
  },
);

test('a partly trained pickle keeps the sizes that were intended', () => {
  const model = lopqOf(originalFile('coarse-only.pkl'));
  expect(model).toMatchObject({ coarseClusters: 3, subquantizers: 2, subquantizerClusters: 256 });
  expect(model.rotations).toBeUndefined();
});

test("the original's NaN mean of an empty cluster is read as zero", () => {
  const model = lopqOf(changedModel((fields) => fields.get('mus')[0].values.fill(NaN, 4, 8)));
  const expected = lopqOf(originalFile('model.lopq')).rotations.means.fill(0, 4, 8);
  expect(model.rotations.means).toEqual(expected);
});

test('every kind of model comes back from its pickle', () => {
  const whole = lopqOf(originalFile('model.lopq'));
  const pca = { ...pcaOf('pca.pkl'), variances: undefined };
  const withoutFine = { ...whole, fineCentroids: undefined };
  const models = [
    whole,
    withoutFine,
    { ...withoutFine, rotations: undefined },
    { ...whole, pca },
    { ...whole, pca, normalize: true },
  ];
  for (const model of models) expect(lopqOf(writePickle(modelToPickle(model)))).toEqual(model);
  expect(models.map((model) => modelToPickle(model).className).slice(2, 4)).toEqual([
    'LOPQModel',
    'LOPQModelPCA',
  ]);
});

test('a model that only normalizes says so in its pickle', () => {
  const model = lopqOf(
    writePickle(modelToPickle({ ...lopqOf(originalFile('model.lopq')), normalize: true })),
  );
  const row = Float32Array.of(1, 2, 3, 4, 5, 6, 7, 8);
  expect(model.normalize).toBe(true);
  expect(projector(model.pca)(row)).toEqual(row);
});

describe('PCA pickles', () => {
  test('a prepared one projects rows as numpy did', () => {
    const lines = originalFile('rows.tsv').toString().split('\n').slice(0, 3);
    const rows = lines.flatMap((line) => [...readPickledVector(Buffer.from(line.split('\t')[1], 'base64'))]);
    const projected = projector(pcaOf('pca-prepared.pkl'))(Float32Array.from(rows));
    expect([...projected]).toEqual(near(originalJson('projected.json').flat(), 5));
  });

  test("preparing gives the original's columns in the original's order", () => {
    expect(prepareProjection(pcaOf('pca.pkl'), 4).components).toEqual(pcaOf('pca-prepared.pkl').components);
  });

  test('parameters are written back with their covariance', () => {
    const original = readPickle(originalFile('pca.pkl'));
    const written = pcaParametersToPickle(prepareProjection(pcaOf('pca.pkl'), 8), 120);
    for (const name of ['mu', 'P', 'E', 'c']) expect(written.get(name)).toEqual(original.get(name));
    expect([...written.get('A').values]).toEqual(near(original.get('A').values, 10));
  });
});

const zeros = (...shape) => new NdArray(shape, new Float64Array(shape.reduce((all, length) => all * length)));

test.each([
  ['nothing', Buffer.of(), /the-file is empty/],
  ['codes', originalFile('codes.tsv'), /the-file is not a model/],
  ['half a pickle', originalFile('model-2.pkl').subarray(0, 999), /the-file .* ends too early/],
  ['an array', writePickle(zeros(3)), /neither an LOPQModel nor/],
  ['a PCA with no mean', writePickle(new Map([['P', zeros(2, 2)]])), /its mu is missing/],
  ['an untrained model', changedModel((fields) => fields.set('Cs', null)), /its Cs is missing/],
  [
    'unequal halves',
    changedModel((fields) => fields.set('Cs', [zeros(3, 4), zeros(2, 4)])),
    /differ in shape/,
  ],
  [
    'too few rotations',
    changedModel((fields) => fields.set('Rs', zeros(2, 2, 4, 4))),
    /\(2, 2, 4, 4\), not \(2, 3, 4, 4\)/,
  ],
  ['one NaN', changedModel((fields) => (fields.get('mus')[1].values[0] = NaN)), /mus holds NaN/],
  [
    'a PCA of another size',
    changedModel((fields) => fields.set('pca_P', zeros(9, 6)).set('pca_mu', zeros(9))),
    /gives 6 dimensions/,
  ],
])('a file that holds %s is refused', (_, bytes, message) => {
  expect(() => importModelFile('the-file', bytes)).toThrow(UserError);
  expect(() => importModelFile('the-file', bytes)).toThrow(message);
});

test('mutated model files are imported whole or cleanly refused', async () => {
  const names = [
    'model-0.pkl',
    'model-1.pkl',
    'model-2.pkl',
    'coarse-only.pkl',
    'pca.pkl',
    'pca-prepared.pkl',
    'model.lopq',
  ];
  const parser = `
    import { importModelFile } from '#dist/src/algorithms/model-file.js';
    import { algorithmNamed } from '#dist/src/algorithms/registry.js';
    process.env.COVEY_KERNELS = 'reference';
    export default async (bytes) => {
      const { algorithm, files } = importModelFile('file', bytes);
      try { (await algorithmNamed(algorithm)).load(files); } catch (cause) { throw new Error('It does not load.', { cause }); }
    };`;
  const { accepted, refused } = await fuzz({ parser, samples: names.map(originalFile), runs: 5000 });
  expect(Math.min(accepted, refused)).toBeGreaterThan(100);
});
