/** A model as Covey stores it: one algorithm's files, and those of the models it was trained through. */
import { z } from 'zod';
import type { ModelFiles } from '../algorithms/algorithm.ts';
import { inputSpec } from '../api/input.ts';
import type { Score } from '../api/score.ts';
import type { FeatureEncoding } from '../data/input.ts';
import { hashJson, sha256 } from '../support/hash.ts';
import type { ColumnTypes } from './column-types.ts';

const roleColumns = inputSpec.pick({ text: true, user: true, item: true, nullValues: true });
type RoleColumns = z.output<typeof roleColumns>;

export interface ModelStep {
  algorithm: string;
  files: ModelFiles;
}

export interface SavedModel {
  /** In the order they are applied. */
  steps: ModelStep[];
  /** How a table's columns became the first step's features. */
  encoding?: FeatureEncoding;
  /** The other columns that the first step reads, and what stood for a missing value in them all. */
  columns?: RoleColumns;
  /** For rows that come with no job. They are no part of the model's hash. */
  types?: ColumnTypes;
  /** How good the last step was found to be. It is no part of the model's hash. */
  scores?: Score[];
}

/** Where a folder of codes keeps its copy of the model. */
export const MODEL_COPY_FOLDER = '_model';

/** The `model` entry of a manifest's details. A step's `files` maps each name to its place in the folder. */
export const modelLayout = z.object({
  steps: z.array(z.object({ algorithm: z.string(), files: z.record(z.string(), z.string()) })).min(1),
  encodingFile: z.string().optional(),
  columns: roleColumns.optional(),
  types: z.record(z.string(), z.string()).optional(),
});
export type ModelLayout = z.output<typeof modelLayout>;

/** The last step's files keep their plain names, so that other tools find `model.lopq` where they expect it. */
export function layOutModel(model: SavedModel, prefix = ''): { layout: ModelLayout; files: ModelFiles } {
  const files: ModelFiles = {};
  const steps = model.steps.map((step, index) => {
    const folder = index === model.steps.length - 1 ? prefix : `${prefix}_through/${index}/`;
    const places: Record<string, string> = {};
    for (const [name, bytes] of Object.entries(step.files)) {
      places[name] = folder + name;
      files[folder + name] = bytes;
    }
    return { algorithm: step.algorithm, files: places };
  });
  const { columns, types } = model;
  if (!model.encoding) return { layout: { steps, columns, types }, files };
  const encodingFile = `${prefix}_features.json`;
  files[encodingFile] = Buffer.from(JSON.stringify(model.encoding));
  return { layout: { steps, encodingFile, columns, types }, files };
}

/** Depends on the content alone, not on where the model is stored. */
export function hashModel({ steps, encoding, columns }: SavedModel): string {
  const hashedSteps = steps.map(({ algorithm, files }) => ({
    algorithm,
    files: Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, sha256(bytes)])),
  }));
  return hashJson({ steps: hashedSteps, encoding, columns });
}

/** Undefined for no models. Only the first one meets the raw rows, so only its columns count. */
export function chainModels(models: SavedModel[]): SavedModel | undefined {
  if (models.length === 0) return undefined;
  return { ...models[0], steps: models.flatMap((model) => model.steps), scores: models.at(-1)!.scores };
}

/** Undefined when the input names none. */
export function roleColumnsOf({ text, user, item, nullValues }: RoleColumns): RoleColumns | undefined {
  return (text ?? user ?? item ?? nullValues) === undefined ? undefined : { text, user, item, nullValues };
}
