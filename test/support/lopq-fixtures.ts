import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { covey } from './cli.ts';
import { projectFolder } from './folders.ts';

/** A file that the original LOPQ wrote on Python 2; make.py beside them says how. */
export const originalPath = (name) => join(projectFolder, 'test/fixtures/lopq-python2', name);
export const originalFile = (name) => readFileSync(originalPath(name));
export const originalJson = (name) => JSON.parse(originalFile(name).toString());

/** Runs covey in a folder, expects success, and gives what it printed as its result. */
export async function succeeds(cwd, args, options = {}) {
  const { code, stdout, stderr } = await covey(args, { cwd, ...options });
  expect(code, stderr).toBe(0);
  return stdout;
}

/** Expects exit code 2 and no result, and gives the message. */
export async function refusal(cwd, args) {
  const { code, stdout, stderr } = await covey(args, { cwd });
  expect({ code, stdout }, stderr).toEqual({ code: 2, stdout: '' });
  return stderr;
}

export function jsonLines(text) {
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

export function runJobs(cwd, ...jobs) {
  const manifests = jobs.map(({ kind, ...spec }, index) =>
    JSON.stringify({
      apiVersion: 'covey.dev/v1alpha1',
      kind,
      metadata: { name: `job-${index}` },
      spec: { threads: 1, ...spec },
    }),
  );
  return succeeds(cwd, ['run', '-'], { input: manifests.join('\n---\n') });
}
