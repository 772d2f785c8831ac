import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { projectFolder, scratchFolder } from './folders.ts';

const HEAP_MEGABYTES = 256;
const PEAK_MEGABYTES = 512;
/** CPU time, so that a busy machine cannot fail the test. */
const CPU_SECONDS = 20;

/**
 * Feeds seeded mutations of `samples` to a parser, in a process with capped memory and CPU time.
 * `parser` is the source of a module whose default export takes a Buffer, and may be async. It can import
 * the built code as '#dist/src/…/file.js'. Resolves with `{ accepted, refused }`. Rejects, with the input
 * in base64, on anything but a result or a UserError: another error, a crash, a hang or too much memory.
 */
export async function fuzz({ parser, samples, runs = 3000, seed = 1 }) {
  const folder = scratchFolder();
  const dist = join(projectFolder, 'dist');
  const plan = { runs, seed, folder, peakMegabytes: PEAK_MEGABYTES };
  const encoded = samples.map((sample) => Buffer.from(sample).toString('base64'));
  writeFileSync(join(folder, 'parser.mjs'), parser.replaceAll('#dist', dist));
  writeFileSync(join(folder, 'plan.json'), JSON.stringify({ ...plan, samples: encoded }));
  const command = [
    process.execPath,
    `--max-old-space-size=${HEAP_MEGABYTES}`,
    join(import.meta.dirname, 'fuzz-process.mjs'),
    join(folder, 'plan.json'),
  ];
  const capped = ['-c', `ulimit -c 0; ulimit -t ${CPU_SECONDS}; exec "$@"`, 'sh', ...command];
  try {
    const { stdout } = await promisify(execFile)('sh', capped);
    return JSON.parse(stdout);
  } catch (error) {
    const input = readFileSync(join(folder, 'input')).toString('base64');
    const ending = error.signal ? `was ended by ${error.signal}` : 'failed';
    throw new Error(`The parser ${ending} on ${input}\n${error.stderr}`, { cause: error });
  }
}
