import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { projectFolder } from './folders.ts';

/** Starts the built command line. `finished` resolves with what it printed and how it ended. */
export function startCovey(args, { cwd = process.cwd(), env = {}, input = '' } = {}) {
  const child = spawn(process.execPath, [join(projectFolder, 'bin/covey.js'), ...args], {
    cwd,
    // Loading the machine's own certificates would only slow every start.
    env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env },
  });
  let stdout = '';
  let stderr = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  child.stdin.on('error', () => {}).end(input);
  const finished = new Promise((resolve) => {
    child.on('close', (code, signal) => resolve({ code, signal, stdout, stderr }));
  });
  return { child, finished };
}

export function covey(args, options) {
  return startCovey(args, options).finished;
}
