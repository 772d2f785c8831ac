/** What decides a job's result. Results store these hashes, so what goes into them must never change. */
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { algorithmSpec } from '../api/algorithms.ts';
import { inputSpec } from '../api/input.ts';
import type { Job, TrainJob } from '../api/jobs.ts';
import { codeOutputSpec, type OutputFormat } from '../api/output.ts';
import { hashJson } from '../support/hash.ts';

export interface InputFile {
  name: string;
  size: number;
  version: string;
}

/** What an input's uris turned out to hold. */
export interface InputIdentity {
  /** The uri in one spelling, and relative to the root if it was written so. */
  name: string;
  inputs: InputFile[];
  labels?: InputFile;
}

export interface ResolvedReferences {
  input: InputIdentity;
  validation?: InputIdentity;
  outputFormat?: OutputFormat;
  /** Too large to hash, so known as an input file is. */
  wordVectors?: Omit<InputFile, 'name'>;
  /** Hashes. */
  model?: string;
  from?: string;
  loader?: string;
  module?: string;
  vocabulary?: string;
  scripts?: string[];
}

/** The fields that decide the result, with content in place of references to it. */
export function decisiveSettings(job: Job, resolved: ResolvedReferences): Record<string, unknown> {
  const { model, from, loader, module, vocabulary, wordVectors, scripts, outputFormat } = resolved;
  const input = {
    ...withoutDefaults(inputSpec, job.spec.input),
    ...urisOf(resolved.input),
    loader,
    through: undefined,
  };
  const shared = { kind: job.kind, seed: job.spec.seed, input, model };
  if (job.kind === 'CodeJob') {
    const output = { ...withoutDefaults(codeOutputSpec, job.spec.output), format: outputFormat };
    const { recommend } = job.spec;
    return { ...shared, recommend, output: { ...output, uri: undefined, overwrite: undefined } };
  }
  const [name, settings] = Object.entries(withoutDefaults(algorithmSpec, job.spec.algorithm))[0]!;
  const validation = resolved.validation
    ? { ...job.spec.validation, ...urisOf(resolved.validation), files: resolved.validation.inputs }
    : job.spec.validation;
  return {
    ...shared,
    validation,
    parameterServer: serversIdentity(job),
    algorithm: { [name]: { ...(settings as object), from, module, vocabulary, wordVectors, scripts } },
  };
}

/** Which servers they are matters only to a script, which can read what other jobs left on them. */
function serversIdentity({ spec: { parameterServer, algorithm } }: TrainJob): string | true | undefined {
  return parameterServer && ((algorithm.script && parameterServer.cluster) ?? true);
}

function urisOf({ name, labels }: InputIdentity) {
  return { uri: name, labelsUri: labels };
}

export function fingerprintOf(settings: Record<string, unknown>, inputs: InputFile[]): string {
  return hashJson({ settings, inputs });
}

/** Leaving defaults out lets a later release add a field without changing the fingerprint of older jobs. */
function withoutDefaults(schema: z.ZodObject, value: object): Record<string, unknown> {
  const kept: Record<string, unknown> = {};
  for (const [key, item] of Object.entries(value)) {
    const field = schema.shape[key] as z.ZodType;
    if (field instanceof z.ZodDefault && isDeepStrictEqual(item, field.def.defaultValue)) continue;
    const inner = field instanceof z.ZodDefault || field instanceof z.ZodOptional ? field.unwrap() : field;
    kept[key] = inner instanceof z.ZodObject && item ? withoutDefaults(inner, item as object) : item;
  }
  return kept;
}
