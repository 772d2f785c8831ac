/** `covey init`: looks at some data, and writes a manifest that runs on it. */
import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { counted } from '../../algorithms/findings.ts';
import { inputSpec, type InputSpec } from '../../api/input.ts';
import { profileData } from '../../data/profile-data.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { messageOf, UserError } from '../../support/errors.ts';
import { packageFolder } from '../../support/package-folder.ts';
import { rootOf } from '../arguments.ts';
import { printNextCommand } from '../next-command.ts';
import { printNote, printResult } from '../print.ts';
import { querySource } from '../search-input.ts';
import { manifestText } from './manifest-text.ts';
import { chooseRecipe, type Field } from './recipes.ts';
import { guessRoles, type NamedRoles } from './roles.ts';

/** Leaves room for the endings of the other jobs' names. */
const LONGEST_NAME = 30;

export interface InitOptions {
  label?: string;
  text?: string;
  output?: string;
  set?: string[];
  root?: string;
}

export async function init(uri: string, options: InitOptions): Promise<void> {
  const storage = openStorage();
  const source = await querySource(storage, uri, options.set ?? [], rootOf(options));
  const { label = options.label, text = options.text, user, item, features, ...reading } = source.input;
  if (features || [label, text, user, item].some((column) => typeof column === 'object')) {
    throw new UserError(
      'covey init takes plain columns, and chooses the features. Edit the manifest afterwards.',
    );
  }
  const profile = await profileData(storage, { ...source, input: { ...reading, onBadRow: 'skip' } });
  const recipe = chooseRecipe(profile, guessRoles(profile, { label, text, user, item } as NamedRoles));
  const schema = schemaPathFrom(dirname(resolve(options.output ?? 'manifest')));
  const manifest = manifestText({ name: nameFor(uri), recipe, reading: readingFields(uri, reading), schema });

  if (options.output === undefined) printResult(manifest);
  else await writeNewFile(options.output, `${manifest}\n`);
  const subject = options.output ?? 'The manifest';
  printNote(`Looked at ${counted(profile.rows, 'row')} of ${profile.format}. ${subject} ${recipe.purpose}.`);
  const root = options.root ? ['--root', options.root] : [];
  if (options.output !== undefined) printNextCommand(['run', options.output, ...root]);
  else if (process.stdout.isTTY) printNote('To save it, add --output FILE.');
}

/** Only a sample was seen, so a first run passes over bad rows. Its report counts them. */
function readingFields(uri: string, input: InputSpec): Field[] {
  const defaults: Record<string, unknown> = inputSpec.parse({ uri: input.uri });
  const given = Object.entries(input).filter(
    ([field, value]) => field !== 'onBadRow' && !isDeepStrictEqual(value, defaults[field]),
  );
  return [
    ['uri', uri],
    ...given,
    ['onBadRow', 'skip', 'Count bad rows and go on. With fail, the first is named.'],
  ];
}

/** From the last part of the uri that has no wildcard, less its endings. */
function nameFor(uri: string): string {
  const last = uri.split('/').findLast((part) => /^[^*?[{.][^*?[{]*$/.test(part)) ?? '';
  const plain = last
    .replace(/(\.[a-z]\w*)+$/i, '')
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase();
  const dashed = plain.replace(/[^a-z0-9]+/g, '-').replace(/^[^a-z]+/, '');
  return dashed.slice(0, LONGEST_NAME).replace(/-$/, '') || 'data';
}

/** Relative where Covey is installed below the folder, so that the line holds in a copy of the project. */
function schemaPathFrom(folder: string): string {
  const path = join(packageFolder, 'schema/covey.json');
  const inner = relative(folder, path);
  return inner.startsWith('..') ? pathToFileURL(path).href : `./${inner}`;
}

async function writeNewFile(path: string, text: string): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text, { flag: 'wx' });
  } catch (error) {
    const exists = existsSync(path);
    throw new UserError(
      exists
        ? `${path} exists. Remove it, or choose another --output.`
        : `${path} cannot be written: ${messageOf(error)}`,
    );
  }
}
