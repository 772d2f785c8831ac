/** How `covey search` reads its queries, and `covey init` its data: a uri, and any input fields given with --set. */
import { z } from 'zod';
import { inputSpec } from '../api/input.ts';
import { loadModuleSource } from '../jobs/references.ts';
import type { QuerySource } from '../jobs/search/queries.ts';
import type { Storage } from '../storage/storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import { closestName, explainIssues } from './manifests/problems.ts';
import { applySetting } from './manifests/settings.ts';

/** The saved model settles the rest. */
const queryFields = inputSpec.omit({ uri: true, through: true, labelsUri: true });
const schema = z.strictObject({ spec: z.strictObject({ input: queryFields }) });

export async function querySource(
  storage: Storage,
  uri: string,
  settings: string[],
  root: string,
): Promise<QuerySource> {
  const resource = { spec: { input: {} } };
  for (const setting of settings) {
    const field = /^(?:spec\.)?input\.(\w+)[^=]*=/.exec(setting)?.[1];
    if (!field || !Object.hasOwn(queryFields.shape, field)) {
      const fields = Object.keys(queryFields.shape).join(', ');
      const meant = closestName(field ?? '', Object.keys(queryFields.shape));
      const guess = meant ? ` Did you mean input.${meant}?` : '';
      throw new UserError(`--set ${setting}: write input.FIELD=value, with one of ${fields}.${guess}`);
    }
    applySetting(setting.replace(/^input/, 'spec.input'), [{ schema, resource, changed: [] }]);
  }
  const parsed = schema.safeParse(resource);
  if (!parsed.success) {
    throw new UserError(`--set: ${explainIssues(parsed.error.issues, schema, resource)[0]!.message}`);
  }
  const input = { ...parsed.data.spec.input, uri: resolveUri(uri, root) };
  const loaderSource =
    input.loader && (await loadModuleSource(storage, input.loader, { root, readConfigMap }));
  return { input, loaderSource };
}

function readConfigMap(): never {
  throw new UserError('This command has no ConfigMaps. Name the file: --set input.loader.uri=FILE.');
}
