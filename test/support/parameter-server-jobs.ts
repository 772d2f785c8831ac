/** Rows for the example scripts that use a parameter server, and the answers of one plain process. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Random } from '../../src/support/random.ts';
import { folderOf } from './data.ts';
import { projectFolder } from './folders.ts';
import { runSpec } from './jobs.ts';
import { exampleScript } from './scripts.ts';

const DIMENSION = 12;

/** Values are quarters, so that their sums are exact in any order. */
export function labelledRows(count = 1000) {
  const random = new Random(5);
  const rows = Array.from({ length: count }, () => {
    const values = Array.from({ length: DIMENSION }, () => (random.below(17) - 8) / 4);
    const score = values.reduce((sum, value, feature) => sum + value * (feature - 5), 0);
    return { values, sign: score + 4 * (random.next() - 0.5) > 0 ? 1 : -1 };
  });
  const lineOf = ({ values, sign }) => [sign, ...values.map((value, at) => `${at + 1}:${value}`)].join(' ');
  return { rows, libsvm: `${rows.map(lineOf).join('\n')}\n` };
}

function columnSums(rows) {
  return rows[0].values.map((_, feature) => rows.reduce((sum, row) => sum + row.values[feature], 0));
}

const marginOf = (weights, { values }) => values.reduce((sum, value, at) => sum + value * weights[at], 0);

function accuracyOf(weights, rows) {
  return rows.filter((row) => marginOf(weights, row) * row.sign > 0).length / rows.length;
}

export function expectPlainDescent(found, rows, { rounds, stepSize } = { rounds: 20, stepSize: 1 }) {
  let weights = Array.from({ length: DIMENSION }, () => 0);
  for (let round = 0; round < rounds; round++) {
    const pulls = rows.map((row) => row.sign / (1 + Math.exp(row.sign * marginOf(weights, row))));
    const sums = columnSums(rows.map(({ values }, row) => ({ values: values.map((x) => x * pulls[row]) })));
    weights = weights.map((weight, feature) => weight + (stepSize * sums[feature]) / rows.length);
  }
  expect(found).toEqual(weights.map((weight) => expect.closeTo(weight, 10)));
}

/** All that examples/scripts/parameter-server.yaml and downpour.yaml need below their root. */
export function exampleFiles(libsvm) {
  const scripts = ['sum-of-features', 'gradient-descent', 'downpour'].map((name) => [
    `examples/scripts/${name}.ts`,
    exampleScript(name),
  ]);
  return { ...Object.fromEntries(scripts), 'data/a9a': libsvm };
}

export const EXAMPLE_MANIFESTS = ['parameter-server', 'downpour'].map((name) =>
  join(projectFolder, 'examples/scripts', `${name}.yaml`),
);

/** `read` takes a name below the root. */
export async function expectExampleResults(read, rows) {
  const resultOf = async (name) => JSON.parse(await read(`covey-example/${name}`));
  expect(await resultOf('sum-of-features/sums.json')).toEqual(columnSums(rows));
  expectPlainDescent(await resultOf('gradient-descent/weights.json'), rows);
  expect(accuracyOf(await resultOf('downpour/weights.json'), rows)).toBeGreaterThan(0.85);
}

export const scriptSpec = (source, fields, params = {}) => ({
  input: { uri: 'rows.libsvm' },
  algorithm: { script: { module: { source }, params } },
  parameterServer: { servers: 1 },
  output: { uri: 'out' },
  ...fields,
});

export async function runScript(source, { params, text = labelledRows().libsvm, threads = 2, ...overrides }) {
  const root = folderOf({ 'rows.libsvm': text });
  const outcome = await runSpec(root, scriptSpec(source, {}, params), { threads, ...overrides });
  return { ...outcome, read: (name) => JSON.parse(readFileSync(join(root, 'out', name), 'utf8')) };
}
