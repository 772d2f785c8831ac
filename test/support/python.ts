import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Runs Python source, with the packages of test/requirements.txt, and gives what it printed. */
export async function python(source, ...args) {
  const program = process.env.COVEY_TEST_PYTHON ?? 'python3';
  const { stdout } = await promisify(execFile)(program, ['-c', source, ...args], { maxBuffer: 2 ** 28 });
  return stdout;
}
