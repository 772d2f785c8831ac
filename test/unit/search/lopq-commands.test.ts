import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { readLopqFiles } from '../../../src/algorithms/lopq/model.ts';
import { importModelFile } from '../../../src/algorithms/model-file.ts';
import { readPickle } from '../../../src/data/pickle/read-pickle.ts';
import { scratchFolder } from '../../support/folders.ts';
import { originalFile, originalPath, refusal, succeeds } from '../../support/lopq-fixtures.ts';

/** Splits a command into arguments. `@name` is a file that the original wrote. */
const words = (command) => [
  'lopq',
  ...command.split(' ').map((word) => (word.startsWith('@') ? originalPath(word.slice(1)) : word)),
];

function newFolder() {
  const folder = scratchFolder();
  const read = (name) => readFileSync(join(folder, name));
  return {
    folder,
    read,
    lopq: (command) => succeeds(folder, words(command)),
    model: (name) => readLopqFiles(importModelFile(name, read(name)).files),
    codes: (name) => read(`${name}/part-00000.tsv`).toString(),
  };
}

test("compute-codes writes the original's codes from its pickled rows and model", async () => {
  const { lopq, codes } = newFolder();
  await lopq('compute-codes --data @rows.tsv --model_pkl @model-2.pkl --output codes');
  expect(codes('codes')).toBe(originalFile('codes.tsv').toString());
});

test('--data_udf reads the rows with a TypeScript module', async () => {
  const { lopq, read, folder } = newFolder();
  const module =
    'export default async function* () { for (const x of [1, 2, 6] as number[]) yield { features: [x, -x] }; }';
  writeFileSync(join(folder, 'read.ts'), module);
  await lopq('train-pca --data @make.py --data_udf read.ts --output pca.pkl');
  const parameters = readPickle(read('pca.pkl'));
  expect([parameters.get('c'), ...parameters.get('mu').values]).toEqual([3, 3, -3]);
});

test('train-pca and prepare-pca give what numpy gave, up to the sign of each component', async () => {
  const { lopq, read, folder } = newFolder();
  await lopq('train-pca --data @rows.tsv --agg_depth 2 --seed 0 --output params.pkl');
  await lopq('prepare-pca --pca_params params.pkl --D=4 --output prepared.pkl');
  expect(readdirSync(folder).toSorted()).toEqual(['params.pkl', 'prepared.pkl']);
  const summary = (bytes, round) =>
    new Map(
      Array.from(readPickle(bytes), ([name, value]) => {
        const values = Array.from(value.values ?? [value], (entry) =>
          round(name === 'P' ? Math.abs(entry) : entry),
        );
        return [name, { shape: value.shape, values }];
      }),
    );
  const roughly = (value) => expect.closeTo(value, 7);
  expect(summary(read('params.pkl'), Number)).toEqual(summary(originalFile('pca.pkl'), roughly));
  expect(summary(read('prepared.pkl'), Number)).toEqual(summary(originalFile('pca-prepared.pkl'), roughly));
});

describe('train-model', () => {
  const SIZES = '--V 3 --M 2 --subquantizer_clusters 8';

  test('step by step gives the model of one run, and of its printed manifest', async () => {
    const { lopq, read, model, folder } = newFolder();
    const train = (flags) => lopq(`train-model --data @rows.tsv --seed 7 --sampling_ratio 0.9 ${flags}`);
    await train(`${SIZES} --model_proto whole.lopq --model_pkl whole.pkl`);
    await train(`${SIZES} --steps 0 --model_pkl 0.pkl`);
    await train('--steps 1 --existing_model_pkl 0.pkl --model_proto 1.lopq');
    await train('--steps 2 --existing_model_proto 1.lopq --subquantizer_clusters 8 --model_proto 2.lopq');
    expect(model('whole.pkl')).toMatchObject({
      coarseClusters: 3,
      subquantizers: 2,
      subquantizerClusters: 8,
    });
    expect(model('whole.pkl')).toEqual(model('whole.lopq'));
    expect(model('0.pkl').rotations).toBeUndefined();
    expect(model('1.lopq').fineCentroids).toBeUndefined();
    expect(read('2.lopq')).toEqual(read('whole.lopq'));

    const manifest = await train(`${SIZES} --model_proto printed.lopq --print-manifest`);
    expect(existsSync(join(folder, 'printed.lopq'))).toBe(false);
    await succeeds(folder, ['run', '-'], { input: manifest });
    expect(read('printed/model.lopq')).toEqual(read('whole.lopq'));
  });

  test('with a PCA writes a pickle that carries it, and a .lopq file that needs it', async () => {
    const { lopq, read, codes, folder } = newFolder();
    const withPca = '--data @rows.tsv --pca_model @pca-prepared.pkl';
    await lopq(`train-model ${withPca} ${SIZES} --model_pkl m.pkl --model_proto m.lopq`);
    await lopq('compute-codes --data @rows.tsv --model_pkl m.pkl --output carried');
    await lopq(`compute-codes ${withPca} --model_proto m.lopq --output given`);
    expect(readPickle(read('m.pkl')).className).toBe('LOPQModelPCA');
    expect(codes('carried')).toBe(codes('given'));
    const twice = words(`compute-codes ${withPca} --model_pkl m.pkl --output twice`);
    expect(await refusal(folder, twice)).toMatch(/carries its own PCA/);

    await lopq('export given --model_pkl again.pkl --model_proto again.lopq --pca_model pca.pkl');
    expect([read('again.pkl'), read('again.lopq')]).toEqual([read('m.pkl'), read('m.lopq')]);
    expect(readPickle(read('pca.pkl'))).toEqual(readPickle(originalFile('pca-prepared.pkl')));
  });
});

test('each flag has its field in the printed manifest', async () => {
  const { lopq } = newFolder();
  const shared = '--data s3a://bucket/no --data_udf read.ts --seed 3 --sampling_ratio 0.5 --print-manifest';
  const input = { uri: 's3a://bucket/no', sample: 0.5, loader: { uri: 'read.ts' } };
  const flags = '--V 4 --M 16 --subquantizer_clusters 32 --subquantizer_sampling_ratio 0.25 --steps 2,1';
  const printed = await Promise.all([
    lopq(`train-pca ${shared} --output pca.pkl`),
    lopq('prepare-pca --pca_params pca --D 64 --output prepared.pkl --print-manifest'),
    lopq(`train-model ${shared} ${flags} --existing_model_proto old.lopq --model_pkl no.pkl --overwrite`),
    lopq(`compute-codes ${shared} --model_proto m.lopq --pca_model p.pkl --output codes`),
  ]);
  const sizes = { coarseClusters: 4, subquantizers: 16, subquantizerClusters: 32, subquantizerSample: 0.25 };
  const redone = { steps: ['rotations', 'subquantizers'], from: { uri: 'old.lopq' } };
  expect(printed.map((text) => parse(text, { version: '1.1' }).spec)).toEqual([
    { input, algorithm: { pca: { balance: false } }, output: { uri: 'pca' }, seed: 3 },
    {
      input: { uri: 'ROWS' },
      algorithm: { pca: { dimensions: 64, balance: true } },
      output: { uri: 'prepared' },
    },
    { input, algorithm: { lopq: { ...sizes, ...redone } }, output: { uri: 'no', overwrite: true }, seed: 3 },
    {
      input: { ...input, through: [{ uri: 'p.pkl' }] },
      model: { uri: 'm.lopq' },
      output: { uri: 'codes' },
      seed: 3,
    },
  ]);
});

test('a file that exists is kept, unless --overwrite is given', async () => {
  const { lopq, read, folder } = newFolder();
  writeFileSync(join(folder, 'taken'), 'precious');
  expect(await refusal(folder, words('train-pca --data @rows.tsv --output taken'))).toMatch(
    /exists.*--overwrite/,
  );
  expect(read('taken').toString()).toBe('precious');
  await lopq('export @model-0.pkl --model_proto taken --overwrite');
  expect(read('taken')).toEqual(originalFile('model.lopq'));
});

const TRAIN = 'train-model --data @rows.tsv --model_pkl m.pkl';

test.each([
  ['train-pca --data hdfs:///rows --output p.pkl', /--data: .*Copy the files to S3 .* or mount/],
  ['train-pca --data @rows.tsv --output hdfs:/p.pkl --print-manifest', /--output: .*Copy the files to S3/],
  ['train-pca --data @rows.tsv --data_udf my_udf --output p.pkl', /runs no Python.*input.loader/],
  ['train-pca --data @rows.tsv', /--output/],
  ['train-pca --data @rows.tsv --output @rows.tsv/p.pkl', /rows.tsv/],
  ['prepare-pca --pca_params @pca-prepared.pkl --output p.pkl', /prepared already/],
  ['train-model --data @rows.tsv', /--model_pkl, --model_proto or both/],
  [`${TRAIN} --steps 0,2`, /add step 1/],
  [`${TRAIN} --steps 0,1,3`, /some of 0, 1 and 2/],
  [`${TRAIN} --steps 1,2`, /--existing_model_pkl/],
  [`${TRAIN} --steps 1 --V 4 --existing_model_pkl @model-2.pkl`, /is 4, but .* has 3/],
  [`${TRAIN} --steps 2 --M 2 --existing_model_pkl @model-2.pkl`, /is 2, but .* are for 4/],
  [`${TRAIN} --existing_model_pkl a --existing_model_proto b`, /cannot be used with/],
  [`${TRAIN} --sampling_ratio 0`, /above 0/],
  ['compute-codes --data @rows.tsv --output codes', /--model_pkl or --model_proto/],
  ['export @model.lopq --pca_model p.pkl', /has no PCA/],
])('%s is refused, and writes nothing', async (command, message) => {
  const folder = scratchFolder();
  expect(await refusal(folder, words(command))).toMatch(message);
  expect(readdirSync(folder)).toEqual([]);
});
