import { z } from 'zod';
import { exactlyOneOf, oneKeyOf, withRules } from './rules.ts';

/** Leaves room in a 63-character pod name for the suffixes that Covey and Kubernetes add. */
export const MAX_NAME_LENGTH = 45;

export const uri = z.string().min(1).max(2048);

export const jobName = z
  .string()
  .max(MAX_NAME_LENGTH)
  .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/, 'use lower-case letters, digits and dashes');

export const objectName = z.string().min(1).max(253);

export const hubName = z
  .string()
  .max(193)
  .regex(/^(\w[\w.-]*\/)?\w[\w.-]*$/, 'write OWNER/NAME, as in Xenova/all-MiniLM-L6-v2');

export const modelReference = withRules(
  z
    .strictObject({
      trainJob: jobName.describe(
        'A TrainJob in the same namespace. The job waits until that one is complete.',
      ),
      uri: uri.describe(
        "A TrainJob's output folder, a pretrained model's folder, or a .lopq, .pkl or .onnx file.",
      ),
      huggingFace: hubName.describe('A model on the Hugging Face hub that has an ONNX file.'),
      revision: z
        .string()
        .max(255)
        .regex(/^\w[\w.-]*(\/\w[\w.-]*)*$/, 'write a branch, a tag or a commit')
        .describe('The branch, tag or commit of huggingFace. Default: main.'),
      layer: z
        .string()
        .min(1)
        .max(256)
        .describe('The layer of a neural model, or the output of an ONNX model, to give as the vector.'),
    })
    .partial(),
  exactlyOneOf(['trainJob', 'uri', 'huggingFace']),
  {
    cel: '!has(self.revision) || has(self.huggingFace)',
    holds: ({ revision, huggingFace }) => revision === undefined || huggingFace !== undefined,
    message: 'revision goes only with huggingFace',
  },
);
export type ModelReference = z.output<typeof modelReference>;

const sourceReference = (language: string) =>
  oneKeyOf({
    source: z.string().min(1).max(262_144).describe(`The ${language} itself.`),
    uri: uri.describe(`A ${language} file.`),
    configMap: z
      .strictObject({
        name: objectName.describe('The name of the ConfigMap.'),
        key: objectName.describe('The key that holds the source.'),
      })
      .describe('A key of a ConfigMap in the same namespace.'),
  });

export const moduleReference = sourceReference('TypeScript or JavaScript');
export const pythonReference = sourceReference('Python');
export type ModuleReference = z.output<typeof moduleReference>;
