import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import { jsonRowsIn, runSpec } from '../../support/jobs.ts';

const CITIES = ['Bern', 'Kyiv', 'Lima', 'Oslo', 'Pune', ''];
/** No order of the cities, and no value to fill the gaps with, lets one split of each column tell the plans apart. */
function planOf(city, age) {
  if (['Kyiv', 'Oslo', ''].includes(city)) return 'abroad';
  return age === '' ? 'unknown' : 'home';
}

const CUSTOMERS = {
  input: { uri: 'customers.csv', label: 'plan', features: ['city', 'age'] },
  algorithm: { forest: { trees: 4, maxDepth: 2, featuresPerNode: 'all' } },
  output: { uri: 'model' },
};

function rootWithCustomers() {
  const root = scratchFolder();
  const lines = Array.from({ length: 420 }, (_, row) => {
    const [city, age] = [CITIES[row % 6], row % 5 === 0 ? '' : 20 + (row % 7)];
    return `${city},${age},${planOf(city, age)}`;
  });
  writeFileSync(join(root, 'customers.csv'), ['city,age,plan', ...lines].join('\n'));
  return root;
}

async function expectPlans(root, model) {
  const rows = ['age,city', '23,Bern', ',Lima', 'NA,Pune', '23,Oslo', '23,', '23,Quito'];
  writeFileSync(join(root, 'new.csv'), rows.join('\n'));
  await runSpec(root, {
    model: { uri: model },
    input: { uri: 'new.csv' },
    output: { uri: 'plans', format: 'jsonl' },
  });
  const answers = jsonRowsIn(join(root, 'plans'));
  expect(answers.map((row) => row.prediction)).toEqual([
    'home',
    'unknown',
    'unknown',
    'abroad',
    'abroad',
    'abroad',
  ]);
  expect(answers[0].probabilities).toEqual([0, 1, 0]);
}

it("a forest splits on a table's categories and gaps, in training, in validation and in a CodeJob", async () => {
  const root = rootWithCustomers();
  const input = { ...CUSTOMERS.input, where: 'age IS DISTINCT FROM 21' };
  const { metrics } = await runSpec(root, { ...CUSTOMERS, input, validation: { where: 'age = 21' } });
  expect(metrics).toMatchObject({ accuracy: 1, baselineAccuracy: 0.5, nodes: 20 });
  const importances = JSON.parse(readFileSync(join(root, 'model/importances.json'), 'utf8'));
  expect(importances.map(({ feature }) => feature)).toEqual(['city', 'age']);
  await expectPlans(root, 'model');
});

it('a forest of format 1 still predicts', async () => {
  await expectPlans(scratchFolder(), join(projectFolder, 'test/fixtures/forest-v1'));
});

it('input.missing still decides, if it is set', async () => {
  const input = { ...CUSTOMERS.input, missing: 'fail' };
  await expect(runSpec(rootWithCustomers(), { ...CUSTOMERS, input })).rejects.toThrow(/"age" is missing/);
});

it.each([
  [{ task: 'regress', balancedSampling: true }, {}, /balancedSampling is for classes/],
  [{ classWeights: 'balanced', balancedSampling: true }, {}, /twice/],
  [{ featuresPerNode: 3 }, {}, /featuresPerNode is 3, but the rows have only 2/],
  [{}, { label: undefined }, /needs labels/],
])('%j with the input %j is refused', async (forest, input, message) => {
  const spec = { ...CUSTOMERS, input: { ...CUSTOMERS.input, ...input }, algorithm: { forest } };
  await expect(runSpec(rootWithCustomers(), spec)).rejects.toThrow(message);
});
