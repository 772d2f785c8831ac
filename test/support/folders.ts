import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';

export const projectFolder = resolve(import.meta.dirname, '../..');

/** A new folder that is removed when the calling test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'covey-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The path of a real data set. Missing data fails the test; it never skips it. */
export function dataPath(name) {
  const path = resolve(projectFolder, process.env.COVEY_TEST_DATA ?? '../shared/data', name);
  if (!existsSync(path)) throw new Error(`${path} is missing. Point COVEY_TEST_DATA at the data sets.`);
  return path;
}
