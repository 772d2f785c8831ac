import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { projectFolder } from './folders.ts';

export const onnxFolder = join(projectFolder, 'test/fixtures/onnx');

/** What Python answered: `{ rows, outputs }`, by model in expected.json. */
export function pythonAnswers(name = 'expected.json') {
  return JSON.parse(readFileSync(join(onnxFolder, name), 'utf8'));
}

export function expectClose(actual, expected, tolerance = 1e-5) {
  expect(actual.map((row) => row.length)).toEqual(expected.map((row) => row.length));
  const wanted = expected.flat();
  const differences = actual.flat().map((value, at) => Math.abs(value - wanted[at]));
  expect(Math.max(...differences)).toBeLessThan(tolerance);
}

export function jsonLinesOf(rows) {
  return rows.map((row) => `${JSON.stringify(row)}\n`).join('');
}
