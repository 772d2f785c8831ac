/** Everything that is known of a job before any row is read. */
import type { InputSpec } from '../api/input.ts';
import type { Job } from '../api/jobs.ts';
import type { OutputFormat } from '../api/output.ts';
import { finishCommit, readResult, type Attempt, type Result } from '../storage/results/index.ts';
import type { Storage, StoredFile } from '../storage/storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import { hashJson } from '../support/hash.ts';
import type { JobEnvironment } from './environment.ts';
import { decisiveSettings, fingerprintOf, type InputFile } from './fingerprint.ts';
import { agreeOnFiles, runNotesOf } from './input-files.ts';
import { locateJob } from './locations.ts';
import { loadJobModels, loadModuleSource, type JobModels } from './references.ts';
import { hashModel } from './saved-model.ts';

export interface PreparedJob extends JobModels {
  job: Job;
  outputUri: string;
  /** With full uris. */
  input: InputSpec;
  loaderSource?: string;
  outputFormat?: OutputFormat;
  files: StoredFile[];
  /** `files`, as a manifest names them. */
  inputs: InputFile[];
  settings: Record<string, unknown>;
  fingerprint: string;
  /** What the output folder held before the files were listed. */
  previous: Result | undefined;
  /** Where the workers of one run keep their list of files. */
  runNotes: Attempt | undefined;
}

export async function prepareJob(
  storage: Storage,
  job: Job,
  environment: JobEnvironment,
): Promise<PreparedJob> {
  const locations = locateJob(job, environment.root);
  const { inputUri, outputUri, portableName } = locations;
  const { loader, labelsUri } = job.spec.input;
  const models = await loadJobModels(storage, job, environment);
  const loaderSource = loader && (await loadModuleSource(storage, loader, environment));
  const labels = labelsUri === undefined ? undefined : await findLabels(storage, labelsUri, environment);

  // The result is read before the files are listed, so that a run never knows less than the result it replaces.
  await finishCommit(storage, outputUri);
  const previous = await readResult(storage, outputUri);
  const runNotes = runNotesOf(storage, { job, outputUri, previous }, environment.runId);
  const files = await agreeOnFiles(storage, locations, runNotes);
  const inputs = files.map(({ uri, size, version }) => ({ name: portableName(uri), size, version }));

  const outputFormat = outputFormatOf(job, models);
  const settings = decisiveSettings(job, {
    inputUri: portableName(inputUri),
    labels: labels && { name: portableName(labels.uri), size: labels.size, version: labels.version },
    ...hashesOf(models, loaderSource),
    outputFormat,
  });
  const input = { ...job.spec.input, uri: inputUri, labelsUri: labels?.uri };
  const fingerprint = fingerprintOf(settings, inputs);
  const found = { input, loaderSource, outputFormat, files, inputs, settings, fingerprint, previous };
  return { job, outputUri, runNotes, ...models, ...found };
}

function hashesOf({ model, from }: JobModels, loaderSource: string | undefined) {
  return {
    model: model && hashModel(model),
    from: from && hashModel({ steps: [from] }),
    loader: loaderSource && hashJson(loaderSource),
  };
}

function outputFormatOf(job: Job, { model }: JobModels): OutputFormat | undefined {
  if (job.kind === 'TrainJob') return undefined;
  return job.spec.output.format ?? (model?.steps.at(-1)?.algorithm === 'lopq' ? 'tsv' : 'parquet');
}

async function findLabels(storage: Storage, uri: string, { root }: JobEnvironment): Promise<StoredFile> {
  const fullUri = resolveUri(uri, root);
  const file = await storage.stat(fullUri);
  if (!file) throw new UserError(`There is no file at ${fullUri}. Check spec.input.labelsUri.`);
  return file;
}
