import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { joinRows } from '../../../src/data/row-slices.ts';
import { readAll } from '../../support/data.ts';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { runSpec } from '../../support/jobs.ts';
import { python } from '../../support/python.ts';
import { denseBatch, trainOnRows } from '../../support/row-training.ts';

const batchOf = async (input) => joinRows((await readAll(input)).batches);
const mnistInput = (part) => ({
  uri: dataPath(`mnist/${part}-images-idx3-ubyte.gz`),
  labelsUri: dataPath(`mnist/${part}-labels-idx1-ubyte.gz`),
});
const a9aInputs = () => ['a9a.gz', 'a9a.t.gz'].map((name) => ({ uri: dataPath(`libsvm/${name}`) }));

/** Class 2 against the rest, unscaled. Rows with index mod 5 < 3 train. */
function covtype() {
  const lines = gunzipSync(readFileSync(dataPath('covtype/covtype.20k.csv.gz')))
    .toString()
    .trim()
    .split('\n');
  return [true, false].map((isTraining) => {
    const rows = lines
      .filter((_, index) => index % 5 < 3 === isTraining)
      .map((line) => line.split(',').map(Number));
    const labels = rows.map((row) => row.pop() === 2);
    return denseBatch(rows, labels);
  });
}

describe.each([
  ['a9a', 'auc', 0.9, () => Promise.all(a9aInputs().map(batchOf))],
  ['covtype', 'auc', 0.908, covtype],
  ['MNIST', 'accuracy', 0.92, () => Promise.all(['train', 't10k'].map(mnistInput).map(batchOf))],
])('with default settings, %s has a test %s of at least %f', (_name, metric, least, load) => {
  let loading;
  it.each([1, 2, 8])('on %i ranks', async (ranks) => {
    const [rows, validation] = await (loading ??= load());
    const { metrics } = await trainOnRows({ linear: {} }, rows, { validation, ranks });
    expect(metrics[metric]).toBeGreaterThanOrEqual(least);
  });
});

it('is as good on a parameter server, with 8 ranks', async () => {
  const [rows, validation] = covtype();
  const options = { validation, ranks: 8, parameterServer: true };
  const { metrics } = await trainOnRows({ linear: { epochs: 10 } }, rows, options);
  expect(metrics.auc).toBeGreaterThanOrEqual(0.908);
});

it("reports the scores that scikit-learn finds in the saved model's weights", async () => {
  const root = scratchFolder();
  const [input, validation] = a9aInputs();
  const spec = { input, validation, algorithm: { linear: { epochs: 2 } }, output: { uri: 'model' } };
  const { metrics } = await runSpec(root, spec, { threads: 2 });
  const source = `
import json, sys
from safetensors.numpy import load_file
from scipy.special import expit
from sklearn import datasets, metrics
model = load_file(sys.argv[1])
rows, labels = datasets.load_svmlight_file(sys.argv[2])
margins = rows @ model['weight'][0] + model['bias'][0]
print(json.dumps({
  'auc': metrics.roc_auc_score(labels, margins),
  'accuracy': metrics.accuracy_score(labels > 0, margins > 0),
  'logLoss': metrics.log_loss(labels, expit(margins)),
}))`;
  const expected = JSON.parse(await python(source, join(root, 'model/model.safetensors'), validation.uri));
  for (const [name, value] of Object.entries(expected)) expect(metrics[name], name).toBeCloseTo(value, 8);
  expect(metrics).toMatchObject({ rows: 32_561, validationRows: 16_281 });
});
