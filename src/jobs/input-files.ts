/** Which files a job reads. */
import type { InputSpec } from '../api/input.ts';
import type { Job } from '../api/jobs.ts';
import { listInput } from '../data/input.ts';
import { checkWritable, openAttempt, type Attempt, type Result } from '../storage/results/index.ts';
import type { Storage, StoredFile } from '../storage/storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import { hashJson } from '../support/hash.ts';
import type { InputFile, InputIdentity } from './fingerprint.ts';
import { isWithin, portableName } from './locations.ts';

export interface FoundInput extends InputIdentity {
  /** With full uris. */
  input: InputSpec;
  files: StoredFile[];
}

export interface InputSearch {
  /** The field of the spec that names the files. */
  field: 'input' | 'validation';
  root: string | undefined;
  outputUri: string;
  /** Where the workers of one run keep their lists of files. */
  runNotes?: Attempt;
}

export async function findInput(
  storage: Storage,
  written: InputSpec,
  search: InputSearch,
): Promise<FoundInput> {
  const { field, root, outputUri } = search;
  const uri = resolveUri(written.uri, root);
  if (isWithin(uri, outputUri)) {
    throw new UserError(
      `spec.output.uri (${outputUri}) holds the ${field}. Give the result a folder of its own.`,
    );
  }
  const files = await agreeOnFiles(storage, uri, search);
  const labels =
    written.labelsUri === undefined ? undefined : await findLabels(storage, written.labelsUri, search);
  const identify = (file: StoredFile, writtenUri: string): InputFile => ({
    name: portableName(file.uri, writtenUri, root),
    size: file.size,
    version: file.version,
  });
  return {
    input: { ...written, uri, labelsUri: labels?.uri },
    files,
    name: portableName(uri, written.uri, root),
    inputs: files.map((file) => identify(file, written.uri)),
    labels: labels && identify(labels, written.labelsUri!),
  };
}

/** The input that a job's `validation` describes, unless it has none or holds out a fraction. */
export function validationInput(job: Job): InputSpec | undefined {
  if (job.kind !== 'TrainJob' || !job.spec.validation) return undefined;
  const { input, validation } = job.spec;
  if (validation.fraction !== undefined) return undefined;
  if (validation.uri !== undefined && input.labelsUri !== undefined && validation.labelsUri === undefined) {
    throw new UserError(
      "input.labelsUri holds the training rows' labels. Set spec.validation.labelsUri too.",
    );
  }
  return { ...input, ...validation };
}

export function isIncremental(job: Job): boolean {
  return job.kind === 'CodeJob' && job.spec.incremental;
}

export function runNotesOf(
  storage: Storage,
  { job, outputUri, previous }: { job: Job; outputUri: string; previous: Result | undefined },
  runId: string | undefined,
): Attempt | undefined {
  if (runId === undefined) return undefined;
  // After another run's commit, an old list would make that run's new files look removed.
  const key = hashJson([runId, isIncremental(job) && previous?.version]);
  return openAttempt(storage, outputUri, `run-${key.slice(0, 24)}`);
}

/** Files may arrive while workers start or are replaced. The first worker's list holds for all of a run. */
async function agreeOnFiles(storage: Storage, uri: string, search: InputSearch): Promise<StoredFile[]> {
  const { field, outputUri, runNotes } = search;
  if (!runNotes) return listFiles(storage, uri, search);
  const note = `${field}-files.json`;
  let agreed = await runNotes.loadNote(note);
  if (!agreed) {
    const files = await listFiles(storage, uri, search);
    await checkWritable(storage, outputUri);
    agreed = await runNotes.claimNote(note, Buffer.from(JSON.stringify(files)));
  }
  return JSON.parse(agreed.toString()) as StoredFile[];
}

/** Leaves out the job's own result, which may lie in the input's folder. */
async function listFiles(
  storage: Storage,
  uri: string,
  { field, outputUri }: InputSearch,
): Promise<StoredFile[]> {
  const files = (await listInput(storage, uri, `${field}.uri`)).filter(
    (file) => !isWithin(file.uri, outputUri),
  );
  if (files.length > 0) return files;
  throw new UserError(`There are no input files at ${uri}, apart from the output. Check ${field}.uri.`);
}

async function findLabels(
  storage: Storage,
  written: string,
  { field, root }: InputSearch,
): Promise<StoredFile> {
  const uri = resolveUri(written, root);
  const file = await storage.stat(uri);
  if (!file) throw new UserError(`There is no file at ${uri}. Check ${field}.labelsUri.`);
  return file;
}
