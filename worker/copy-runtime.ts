/**
 * Copies the worker into a folder from which it runs in any Linux image of this architecture:
 *   lib/ld.so --library-path lib node app/dist/worker/main.js
 */
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { packageFolder } from '../src/support/package-folder.ts';

const PACKAGE_PARTS = ['package.json', 'assets', 'dist', 'proto'];

/** Most of the image's bytes, and nothing that the supervisor of a command loads. */
const UNUSED_PACKAGES = /^(@duckdb|@kubernetes|@huggingface|onnxruntime|bullmq|luxon|fastify|@fastify)/;

const [target = ''] = process.argv.slice(2);

function copy(from: string, ...to: string[]): void {
  cpSync(from, join(target, ...to), { recursive: true, dereference: true });
}

const { sharedObjects } = process.report.getReport() as { sharedObjects: string[] };
for (const path of sharedObjects.filter((each) => each.startsWith('/'))) {
  const name = basename(path);
  copy(path, 'lib', name.startsWith('ld-') ? 'ld.so' : name);
}
copy(process.execPath, 'node');

const packages = readdirSync(join(packageFolder, 'node_modules'))
  .filter((name) => !name.startsWith('.') && !UNUSED_PACKAGES.test(name))
  .map((name) => join('node_modules', name));
for (const part of [...PACKAGE_PARTS, ...packages]) {
  if (existsSync(join(packageFolder, part))) copy(join(packageFolder, part), 'app', part);
}
