import { z } from 'zod';
import { algorithmSpec } from './algorithms.ts';
import { inputSpec } from './input.ts';
import { memorySize } from './memory-size.ts';
import { codeOutputSpec, outputSpec } from './output.ts';
import {
  isHogwild,
  parameterServerSpec,
  serversAreUsed,
  type ParameterServerSpec,
} from './parameter-server.ts';
import { pytorchReadsWholeFiles, type PytorchSettings } from './pytorch.ts';
import { modelReference, type ModelReference, type ModuleReference } from './references.ts';
import { API_VERSION, resourceMetadata } from './resource.ts';
import { runPolicyFields } from './run-policy.ts';
import { withRules } from './rules.ts';
import { jobStatus } from './status.ts';
import { validationSpec } from './validation.ts';

const input = inputSpec.describe('The rows to read.');
const seed = z.int().min(0).default(0).describe('Decides every random choice.');

const trainJobFields = z.strictObject({
  input,
  validation: validationSpec.optional().describe('Rows to score the model on, which it is not trained on.'),
  algorithm: algorithmSpec.describe('What to train: exactly one key.'),
  parameterServer: parameterServerSpec
    .optional()
    .describe('Servers that hold the model while it is trained.'),
  output: outputSpec.describe('Where the model goes.'),
  memoryBudget: memorySize
    .optional()
    .describe(
      'With paragraphVectors: how much of its documents and their vectors a worker keeps in memory. The rest goes ' +
        'to local disk. Default: 1Gi, or a quarter of the memory limit if that is less.',
    ),
  seed,
  ...runPolicyFields,
});

const UNSCORED = ['pca', 'kmeans', 'lopq', 'paragraphVectors'] as const;

export const trainJobSpec = withRules(
  trainJobFields,
  {
    cel: `!has(self.validation) || !(${UNSCORED.map((name) => `has(self.algorithm.${name})`).join(' || ')})`,
    holds: ({ validation, algorithm }) => !validation || !UNSCORED.some((name) => algorithm[name]),
    message: `remove validation, which ${UNSCORED.join(', ')} do not use`,
  },
  serversAreUsed,
  pytorchReadsWholeFiles,
);
export type TrainJobSpec = z.output<typeof trainJobSpec>;

const codeJobFields = z.strictObject({
  input,
  model: modelReference.optional().describe('The model to apply. With none, the job converts the data.'),
  recommend: z
    .int()
    .min(1)
    .max(10_000)
    .optional()
    .describe(
      "With a factorization model: write each user's best unrated items, this many, instead of ratings.",
    ),
  incremental: z
    .boolean()
    .default(false)
    .describe('Work only on files that are new or changed since the last run.'),
  output: codeOutputSpec.describe('Where the rows go.'),
  seed,
  ...runPolicyFields,
});

export const codeJobSpec = withRules(
  codeJobFields,
  {
    cel: '!has(self.recommend) || has(self.model)',
    holds: ({ recommend, model }) => !recommend || model !== undefined,
    message: 'recommend needs a model',
  },
  {
    cel: '!has(self.recommend) || !self.incremental',
    holds: ({ recommend, incremental }) => !recommend || !incremental,
    message: 'remove incremental: recommend must see all files to write each user once',
  },
  {
    cel: "!has(self.recommend) || !has(self.output.format) || self.output.format != 'npy'",
    holds: ({ recommend, output }) => !recommend || output.format !== 'npy',
    message: 'choose another output.format: npy cannot hold the ids that recommend writes',
  },
);
export type CodeJobSpec = z.output<typeof codeJobSpec>;

const resourceFields = {
  apiVersion: z.literal(API_VERSION),
  metadata: resourceMetadata,
  status: jobStatus.optional(),
};

export const trainJob = z.strictObject({
  ...resourceFields,
  kind: z.literal('TrainJob'),
  spec: trainJobSpec,
});
export type TrainJob = z.output<typeof trainJob>;

export const codeJob = z.strictObject({ ...resourceFields, kind: z.literal('CodeJob'), spec: codeJobSpec });
export type CodeJob = z.output<typeof codeJob>;

export const job = z.discriminatedUnion('kind', [trainJob, codeJob]);
export type Job = z.output<typeof job>;

/** Every model that a job names. */
export function modelReferences(resource: Job): ModelReference[] {
  const own = resource.kind === 'CodeJob' ? resource.spec.model : startingModel(resource);
  return [...(resource.spec.input.through ?? []), ...(own ? [own] : [])];
}

/** The model that a TrainJob's algorithm starts from. */
export function startingModel(resource: TrainJob): ModelReference | undefined {
  const [settings] = Object.values(resource.spec.algorithm) as { from?: ModelReference }[];
  return settings?.from;
}

/** The parameter servers that a job needs. */
export function parameterServerOf(resource: Job): ParameterServerSpec | undefined {
  if (resource.kind !== 'TrainJob') return undefined;
  return resource.spec.parameterServer ?? (isHogwild(resource.spec.algorithm) ? { servers: 1 } : undefined);
}

export function pytorchOf(resource: Job): PytorchSettings | undefined {
  return resource.kind === 'TrainJob' ? resource.spec.algorithm.pytorch : undefined;
}

/** The module that a TrainJob's algorithm runs. */
export function algorithmModule(resource: Job): ModuleReference | undefined {
  if (resource.kind !== 'TrainJob') return undefined;
  const [settings] = Object.values(resource.spec.algorithm) as { module?: ModuleReference }[];
  return settings?.module;
}

/** Every module that a job names. */
export function moduleReferences(resource: Job): ModuleReference[] {
  return [resource.spec.input.loader, algorithmModule(resource)].filter((module) => module !== undefined);
}

/** The uris, as written, of a job's rows, labels and models. Another job may be what writes them. */
export function urisRead(resource: Job): string[] {
  const inputs = [resource.spec.input, resource.kind === 'TrainJob' ? resource.spec.validation : undefined];
  return [
    ...modelReferences(resource).map((reference) => reference.uri),
    ...inputs.flatMap((rows) => [rows?.uri, rows?.labelsUri]),
  ].filter((written) => written !== undefined);
}

/** The names of the TrainJobs that must be complete before this job starts. */
export function awaitedTrainJobs(resource: Job): string[] {
  return [...new Set(modelReferences(resource).flatMap((reference) => reference.trainJob ?? []))];
}
