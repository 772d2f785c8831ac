import { expect, test } from 'vitest';
import { readAll } from '../../support/data.ts';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { python } from '../../support/python.ts';

const read = (name, fields = {}) => readAll({ uri: dataPath(name), ...fields });
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const valueSum = ({ batches }) => sum(batches.map((batch) => sum(batch.features.values)));

function summaryOf({ settled, tally, batches }) {
  const [{ format }] = settled.plan.files;
  return { format, rows: tally.rows, dimension: settled.dimension, kind: batches[0].features.kind };
}

function countsOf(labels) {
  const counts = {};
  for (const label of labels) counts[label] = (counts[label] ?? 0) + 1;
  return counts;
}

// The counts are those that each data set's own description gives.
test.each([
  ['a9a.gz', 32_561, 123, { '-1': 24_720, '+1': 7841 }],
  ['a9a.t.gz', 16_281, 123, { '-1': 12_435, '+1': 3846 }],
  ['heart_scale', 270, 13, { '-1': 150, '+1': 120 }],
  ['agaricus.txt.train.gz', 6513, 126, { 0: 3373, 1: 3140 }],
  ['agaricus.txt.test.gz', 1611, 126, { 0: 835, 1: 776 }],
  ['sample_libsvm_data.txt', 100, 692, { 0: 43, 1: 57 }],
])('%s has its rows, width and labels', async (name, rows, dimension, labels) => {
  const result = await read(`libsvm/${name}`, { splitBytes: 16_384 });
  expect(summaryOf(result)).toEqual({ format: 'libsvm', rows, dimension, kind: 'sparse' });
  expect(countsOf(result.labels)).toEqual(labels);
});

test.each([
  ['kos/docword.kos.txt.gz', { format: 'uci', rows: 3430, dimension: 6906 }, 467_714],
  ['reuters-ldac/reuters.ldac', { format: 'ldac', rows: 395, dimension: 4258 }, 84_010],
])('%s has its documents, words and tokens', async (name, summary, tokens) => {
  const result = await read(name);
  expect(summaryOf(result)).toEqual({ ...summary, kind: 'sparse' });
  expect(valueSum(result)).toBe(tokens);
});

test.each([
  ['kos/vocab.kos.txt', 6906],
  ['lee/lee.cor', 50],
  ['lee/lee_background.cor', 300],
  ['reuters-ldac/reuters.titles', 395],
  ['reuters-ldac/reuters.tokens', 4258],
])('%s has its lines of text', async (name, rows) => {
  expect(summaryOf(await read(name))).toMatchObject({ format: 'text', rows });
});

test('the Lee corpus keeps its one Latin-1 character', async () => {
  expect((await read('lee/lee.cor')).texts.join('').match(/[^ -~]/g)).toEqual(['£']);
});

test.each([
  ['train', 60_000, '50419'],
  ['t10k', 10_000, '72104'],
])("MNIST's %s set has its images and labels", async (name, rows, firstLabels) => {
  const labelsUri = dataPath(`mnist/${name}-labels-idx1-ubyte.gz`);
  const result = await read(`mnist/${name}-images-idx3-ubyte.gz`, { labelsUri });
  expect(summaryOf(result)).toEqual({ format: 'idx', rows, dimension: 784, kind: 'dense' });
  expect([result.labels.length, result.labels.slice(0, 5).join('')]).toEqual([rows, firstLabels]);
  // The mean pixel that is commonly used to normalise MNIST.
  expect(valueSum(result) / rows / 784 / 255).toBeCloseTo(0.1307, 2);
});

test("Python's rows of pickles are read in every protocol and type", async () => {
  const uri = `${scratchFolder()}/rows.tsv`;
  const script = `
import base64, json, pickle, sys, numpy
rows = []
with open(sys.argv[1], 'w') as file:
    for protocol in range(6):
        for kind in ['float32', 'float64', '>f4', 'uint8', 'int64', 'list']:
            vector = numpy.random.default_rng(len(rows)).uniform(0, 200, 12)
            vector = vector.tolist() if kind == 'list' else vector.astype(kind)
            print(f'{len(rows):03}', base64.b64encode(pickle.dumps(vector, protocol)).decode(), sep='\\t', file=file)
            rows.append(numpy.float32(vector).tolist())
print(json.dumps(rows))`;
  const expected = JSON.parse(await python(script, uri));
  expect((await readAll({ uri })).rows).toEqual(expected);
});
