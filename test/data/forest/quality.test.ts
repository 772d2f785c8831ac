import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { dataPath, projectFolder, scratchFolder } from '../../support/folders.ts';
import { randomRows } from '../../support/jobs.ts';
import { python } from '../../support/python.ts';
import { denseBatch, trainOnRows } from '../../support/row-training.ts';

it('covtype has an accuracy of 0.79 from 20 trees of depth 10, with the same bytes on 1, 2 and 8 ranks', async () => {
  const text = gunzipSync(readFileSync(dataPath('covtype/covtype.20k.csv.gz'))).toString();
  const table = text.trim().split('\n');
  const [rows, validation] = [true, false].map((isTraining) => {
    const part = table
      .filter((_, index) => index % 5 < 3 === isTraining)
      .map((line) => line.split(',').map(Number));
    const labels = part.map((row) => row.pop());
    return denseBatch(part, labels);
  });
  const train = (ranks) => trainOnRows({ forest: { trees: 20, maxDepth: 10 } }, rows, { validation, ranks });
  const { files, metrics } = await train(1);
  expect(metrics.accuracy).toBeGreaterThanOrEqual(0.79);
  expect(metrics.baselineAccuracy).toBeCloseTo(0.303, 3);
  for (const ranks of [2, 8]) {
    const other = (await train(ranks)).files;
    expect(Object.keys(files).filter((name) => Buffer.compare(files[name], other[name]) !== 0)).toEqual([]);
  }
});

/** Features of 16 values each, so that bins lose nothing. */
const gridRows = (count, seed) =>
  randomRows(count, 5, seed).map((row) => row.map((value) => Math.floor(16 * value)));

it("one tree has scikit-learn's predictions and importances", async () => {
  const rows = gridRows(4000, 1);
  const noise = randomRows(4000, 1, 2).flat();
  const amounts = rows.map((row, index) => row[0] * Math.sin(row[1] / 3) + row[2] + 9 * noise[index]);
  const classes = amounts.map((amount) => Number(amount > 8) + Number(amount > 15));
  const file = join(scratchFolder(), 'rows.json');
  writeFileSync(file, JSON.stringify({ rows, amounts, classes }));
  const source = `
import json, sys
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
data = json.load(open(sys.argv[1]))
rows, limits = data['rows'], {'max_depth': 4, 'min_samples_leaf': 40}
regressor = DecisionTreeRegressor(**limits).fit(rows, data['amounts'])
classifier = DecisionTreeClassifier(**limits, class_weight={0: 2.5, 1: 1, 2: 0.5}).fit(rows, data['classes'])
print(json.dumps([
  [regressor.predict(rows).tolist(), regressor.feature_importances_.tolist()],
  [classifier.predict_proba(rows).ravel().tolist(), classifier.feature_importances_.tolist()],
]))`;
  const answers = JSON.parse(await python(source, file));
  const cases = [
    { settings: { task: 'regress' }, labels: amounts },
    { settings: { classWeights: { 0: 2.5, 2: 0.5 } }, labels: classes },
  ];
  for (const [index, { settings, labels }] of cases.entries()) {
    const batch = denseBatch(rows, labels);
    const forest = { trees: 1, maxDepth: 4, minLeafRows: 40, ...settings };
    const { model, files } = await trainOnRows({ forest }, batch, { ranks: 2 });
    const [predictions, importances] = answers[index];
    const errors = model
      .apply(batch)
      .at(-1)
      .values.map((value, at) => Math.abs(value - predictions[at]));
    expect(Math.max(...errors)).toBeLessThan(1e-5);
    for (const own of JSON.parse(files['importances.json'])) {
      expect(own.importance).toBeCloseTo(importances[own.index], 8);
    }
  }
});

it('the Python of docs/forest.md predicts as Covey does', async () => {
  const rows = gridRows(500, 3).map(([first, second, third], row) => [
    row % 9 ? 3 * first + (second % 3) : NaN,
    row % 4 ? third : NaN,
  ]);
  const batch = denseBatch(
    rows,
    rows.map(([category, amount]) => ((category || 0) % 5) + (amount > 7)),
  );
  const features = [
    { source: 'kind', kind: 'category', categories: Array(48).fill(''), asIndex: true },
    { source: 'amount', kind: 'number', fill: null, keepsMissing: true },
  ];
  const { model, files } = await trainOnRows({ forest: { trees: 3 } }, batch, { encoding: { features } });
  const folder = scratchFolder();
  writeFileSync(join(folder, 'model.safetensors'), files['model.safetensors']);
  const [, reader] = /```python\n(.*?)```/s.exec(readFileSync(join(projectFolder, 'docs/forest.md'), 'utf8'));
  const source = `${reader}
import json, sys
forest = load_file(sys.argv[1])
print(json.dumps([predict(forest, np.array(row, np.float32)).tolist() for row in json.loads(sys.argv[2])]))`;
  const expected = JSON.parse(
    await python(source, join(folder, 'model.safetensors'), JSON.stringify(rows)),
  ).flat();
  expect([...model.apply(batch)[1].values]).toEqual(expected.map((value) => expect.closeTo(value, 6)));
});
