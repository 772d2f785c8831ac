import { z } from 'zod';
import { oneKeyOf } from './rules.ts';

/** Leaves room in a 63-character pod name for the suffixes that Covey and Kubernetes add. */
export const MAX_NAME_LENGTH = 45;

export const uri = z.string().min(1).max(2048);

export const jobName = z
  .string()
  .max(MAX_NAME_LENGTH)
  .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/, 'use lower-case letters, digits and dashes');

export const objectName = z.string().min(1).max(253);

export const modelReference = oneKeyOf({
  trainJob: jobName.describe('A TrainJob in the same namespace. The job waits until that one is complete.'),
  uri: uri.describe("A TrainJob's output folder, or a .lopq or .pkl file."),
});
export type ModelReference = z.output<typeof modelReference>;

export function sourceReference(language: string) {
  return oneKeyOf({
    source: z.string().min(1).max(262_144).describe(`The ${language} itself.`),
    uri: uri.describe(`A ${language} file.`),
    configMap: z
      .strictObject({
        name: objectName.describe('The name of the ConfigMap.'),
        key: objectName.describe('The key that holds the source.'),
      })
      .describe('A key of a ConfigMap in the same namespace.'),
  });
}

export const moduleReference = sourceReference('TypeScript or JavaScript');
export type ModuleReference = z.output<typeof moduleReference>;
