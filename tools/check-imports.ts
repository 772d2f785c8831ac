/** Fails if an import points against the direction of the layers. Takes the project's folder, for tests. */
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { packageFolder } from '../src/support/package-folder.ts';

/** From the top down. A layer may import those in later rows, but none beside it. */
const LAYERS = [
  ['index.ts'],
  ['library'],
  ['operator', 'worker', 'cli'],
  ['serve'],
  ['jobs'],
  ['algorithms'],
  ['ps'],
  ['gang', 'queue', 'data'],
  ['storage', 'kernels', 'kubernetes'],
  ['support'],
  ['api'],
];

/** Jobs must run where there is no cluster. */
const KUBERNETES_USERS = ['operator/', 'src/cli/', 'worker/server/'];

const RELATIVE_IMPORT = /\b(?:from|import)\s*\(?\s*['"](\.[^'"]*)['"]/g;

function layerOf(path: string): string {
  const [top, second] = path.split(sep);
  return top === 'src' ? second! : top!;
}

function mayImport(file: string, to: string): boolean {
  const from = layerOf(file);
  if (from === to) return true;
  if (to === 'kubernetes') return KUBERNETES_USERS.some((folder) => file.startsWith(folder));
  const [fromRow, toRow] = [from, to].map((layer) => LAYERS.findIndex((row) => row.includes(layer)));
  return fromRow !== -1 && toRow! > fromRow!;
}

function faultsOf(project: string, file: string): string[] {
  const imports = [...readFileSync(join(project, file), 'utf8').matchAll(RELATIVE_IMPORT)];
  return imports
    .map((match) => join(dirname(file), match[1]!))
    .filter((target) => !mayImport(file, layerOf(target)))
    .map((target) => `${file} imports ${target}, but ${layerOf(file)} may not use ${layerOf(target)}.`);
}

const project = process.argv[2] ?? packageFolder;
const faults = ['src', 'operator', 'worker']
  .flatMap((top) =>
    readdirSync(join(project, top), { recursive: true, encoding: 'utf8' }).map((name) => join(top, name)),
  )
  .filter((file) => file.endsWith('.ts'))
  .flatMap((file) => faultsOf(project, file));
for (const fault of faults) process.stderr.write(`${fault}\n`);
process.exitCode = faults.length > 0 ? 1 : 0;
