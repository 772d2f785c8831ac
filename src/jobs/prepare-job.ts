/** Everything that is known of a job before any row is read. */
import { algorithmModule, type Job } from '../api/jobs.ts';
import type { OutputFormat } from '../api/output.ts';
import { finishCommit, readResult, type Attempt, type Result } from '../storage/results/index.ts';
import type { Storage, StoredFile } from '../storage/storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { sha256 } from '../support/hash.ts';
import type { JobEnvironment } from './environment.ts';
import { decisiveSettings, fingerprintOf } from './fingerprint.ts';
import { findInput, runNotesOf, validationInput, type FoundInput } from './input-files.ts';
import { withModelColumns } from './model-columns.ts';
import { hashScripts } from './pytorch/script-hashes.ts';
import {
  findWordVectors,
  loadJobModels,
  loadModuleSource,
  loadVocabulary,
  type JobModels,
} from './references.ts';
import { hashModel } from './saved-model.ts';

interface JobModules {
  loaderSource?: string;
  moduleSource?: string;
  vocabulary?: string;
  wordVectors?: StoredFile;
}

export interface PreparedJob extends JobModels, JobModules, FoundInput {
  job: Job;
  outputUri: string;
  validation?: FoundInput;
  outputFormat?: OutputFormat;
  settings: Record<string, unknown>;
  fingerprint: string;
  /** What the output folder held before the files were listed. */
  previous: Result | undefined;
  /** Files that the previous result lists, and no longer has. */
  lostFiles: string[];
  runNotes: Attempt | undefined;
}

export async function prepareJob(
  storage: Storage,
  job: Job,
  environment: JobEnvironment,
): Promise<PreparedJob> {
  const outputUri = resolveUri(job.spec.output.uri, environment.root);
  const models = await loadJobModels(storage, job, environment);
  const modules = await loadModules(storage, job, environment);

  // The result is read before the files are listed, so that a run never knows less than the result it replaces.
  await finishCommit(storage, outputUri);
  const previous = await readResult(storage, outputUri);
  const runNotes = runNotesOf(storage, { job, outputUri, previous }, environment.runId);
  const search = { root: environment.root, outputUri, runNotes };
  const found = await findInput(storage, withModelColumns(job.spec.input, job, models.model), {
    ...search,
    field: 'input',
  });
  const toValidate = validationInput(job);
  const validation =
    toValidate &&
    (await findInput(storage, withModelColumns(toValidate, job, models.model), {
      ...search,
      field: 'validation',
    }));

  const outputFormat = outputFormatOf(job, models);
  const settings = decisiveSettings(job, {
    input: found,
    validation,
    outputFormat,
    ...hashesOf(models, modules),
    scripts: await hashScripts(job),
  });
  const identity = { settings, fingerprint: fingerprintOf(settings, found.inputs) };
  return {
    job,
    outputUri,
    validation,
    outputFormat,
    previous,
    lostFiles: (await previous?.findLostFiles()) ?? [],
    runNotes,
    ...models,
    ...modules,
    ...found,
    ...identity,
  };
}

async function loadModules(storage: Storage, job: Job, environment: JobEnvironment): Promise<JobModules> {
  const { loader } = job.spec.input;
  const module = algorithmModule(job);
  return {
    loaderSource: loader && (await loadModuleSource(storage, loader, environment)),
    moduleSource: module && (await loadModuleSource(storage, module, environment)),
    vocabulary: await loadVocabulary(storage, job, environment.root),
    wordVectors: await findWordVectors(storage, job, environment.root),
  };
}

function hashesOf(
  { model, from }: JobModels,
  { loaderSource, moduleSource, vocabulary, wordVectors }: JobModules,
) {
  return {
    model: model && hashModel(model),
    from: from && hashModel({ steps: [from] }),
    loader: loaderSource && sha256(loaderSource),
    module: moduleSource && sha256(moduleSource),
    vocabulary: vocabulary && sha256(vocabulary),
    wordVectors: wordVectors && { size: wordVectors.size, version: wordVectors.version },
  };
}

function outputFormatOf(job: Job, { model }: JobModels): OutputFormat | undefined {
  if (job.kind === 'TrainJob') return undefined;
  return job.spec.output.format ?? (model?.steps.at(-1)?.algorithm === 'lopq' ? 'tsv' : 'parquet');
}
