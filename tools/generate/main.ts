/** Writes every generated file. With --check it writes nothing, and fails if one is stale. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { packageFolder } from '../../src/support/package-folder.ts';
import { chartFiles } from './chart.ts';
import { crdFiles } from './crds.ts';
import { editorSchemaFiles } from './editor-schema.ts';
import { fieldReferenceFiles } from './field-reference.ts';

/** Each gives texts by path. They run in order, so one may read what an earlier one wrote. */
const GENERATORS = [crdFiles, chartFiles, fieldReferenceFiles, editorSchemaFiles];

const { values: options } = parseArgs({ options: { check: { type: 'boolean' } } });

for (const generate of GENERATORS) {
  for (const [name, text] of Object.entries(generate())) {
    const path = join(packageFolder, name);
    if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
    if (options.check) {
      process.stderr.write(`${name} is stale. Run: npm run generate\n`);
      process.exitCode = 1;
    } else {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text);
      process.stderr.write(`Wrote ${name}\n`);
    }
  }
}
