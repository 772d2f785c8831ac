import { z } from 'zod';
import { modelReference } from '../api/references.ts';
import { rootOf } from '../cli/arguments.ts';
import { describeModel } from '../jobs/live/describe-input.ts';
import { LiveCodes } from '../jobs/live/live-codes.ts';
import { LiveModel } from '../jobs/live/live-model.ts';
import type { Answer } from '../jobs/live/types.ts';
import { loadReference } from '../jobs/references.ts';
import { openCodes } from '../jobs/search/open-codes.ts';
import { openStorage } from '../storage/open-storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import type { Codes, LoadOptions, Model, ModelLocation } from './types.ts';

export async function openModel(location: ModelLocation, options: LoadOptions): Promise<Model> {
  const parsed = modelReference.safeParse(typeof location === 'string' ? { uri: location } : location);
  if (!parsed.success) throw new UserError(`This is not a model reference: ${z.prettifyError(parsed.error)}`);
  if (parsed.data.trainJob !== undefined) {
    throw new UserError("Only a manifest can name a TrainJob. Give that job's output uri.");
  }
  const surroundings = { root: rootOf(options), variables: process.env, trainJobOutputs: {}, inform() {} };
  return publicModel(await LiveModel.open(await loadReference(openStorage(), parsed.data, surroundings)));
}

export async function openSearchableCodes(uri: string, options: LoadOptions): Promise<Codes> {
  const storage = openStorage();
  const codes = await LiveCodes.open(storage, await openCodes(storage, resolveUri(uri, rootOf(options)), []));
  return {
    ...(await publicModel(codes.model)),
    rowCount: codes.rowCount,
    search: async (queries, limits) => codes.search(listOf(queries), limits),
  };
}

async function publicModel(model: LiveModel): Promise<Model> {
  return {
    description: await describeModel(model),
    predict: async (rows) => model.predict(listOf(rows)),
    encode: async (rows) => (await model.predict(listOf(rows))).map(encodingOf),
    recommend: async (users, { top } = {}) => model.recommend(listOf(users), top),
  };
}

/** For callers with no type checker: a lone text would otherwise pass for a list of its letters. */
function listOf<Item>(items: readonly Item[]): readonly Item[] {
  if (Array.isArray(items)) return items;
  throw new UserError('Give a list, even for one row: [row].');
}

function encodingOf({ vector, coarse, fine }: Answer): number[] {
  if (coarse && fine) return [...coarse, ...fine];
  if (vector) return vector;
  throw new UserError('This model gives neither vectors nor codes. Call predict.');
}
