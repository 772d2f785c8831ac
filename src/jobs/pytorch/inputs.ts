/** Lays out what a command reads. The workers of one process share it. */
import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { PytorchSettings } from '../../api/pytorch.ts';
import { staysInFolder } from '../../storage/results/manifest.ts';
import { inParallel } from '../../storage/results/work.ts';
import { baseName, isS3, nameWithin } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';
import type { FoundInput } from '../input-files.ts';
import type { JobRun } from '../job-run.ts';
import { saveAs, withSignsOfLife } from './folders.ts';

/** Gives the variables that say where everything is. */
export async function layOutInputs(
  run: JobRun,
  settings: PytorchSettings,
  scratch: string,
): Promise<Record<string, string>> {
  const { prepared, environment } = run;
  const { job, validation, moduleSource, outputUri } = prepared;
  const jobFile = join(scratch, 'job.json');
  await writeFile(jobFile, JSON.stringify({ ...job, spec: { ...job.spec, template: undefined } }));
  const variables: Record<string, string> = {
    COVEY_JOB_FILE: jobFile,
    COVEY_SEED: String(job.spec.seed),
    COVEY_OUTPUT_URI: outputUri,
    ...(environment.root && { COVEY_ROOT: environment.root }),
  };
  if (moduleSource !== undefined) {
    variables.COVEY_MODULE = join(scratch, 'covey_module.py');
    await writeFile(variables.COVEY_MODULE, moduleSource);
  }
  for (const [role, found] of Object.entries({ INPUT: prepared, VALIDATION: validation })) {
    if (!found) continue;
    variables[`COVEY_${role}_URI`] = found.input.uri;
    if (!settings.download) continue;
    const folder = join(scratch, role.toLowerCase());
    await fetchFiles(run, found, folder);
    variables[`COVEY_${role}_DIR`] = folder;
  }
  return variables;
}

/** Files on a disk are linked, not copied. */
async function fetchFiles({ storage, reporter }: JobRun, found: FoundInput, folder: string): Promise<void> {
  const { input, files, labels } = found;
  const top = folderAround(input.uri, files[0]!.uri);
  const named = new Map(files.map(({ uri, version }) => [nameWithin(top, uri), { uri, version }]));
  if (labels) named.set(baseName(input.labelsUri!), { uri: input.labelsUri!, version: labels.version });

  await inParallel([...named], async ([name, { uri, version }]) => {
    if (!staysInFolder(name)) {
      throw new UserError(`${uri} has a name that no local file can have. Rename it.`);
    }
    const path = join(folder, name);
    const showLife = (): void => reporter.progress('reading', 0);
    if (isS3(uri)) return saveAs(path, withSignsOfLife(storage.stream(uri, { version }), showLife));
    await mkdir(dirname(path), { recursive: true });
    return symlink(uri, path);
  });
}

/** The folder itself, the one that holds a single file, or the part of a glob before its first pattern. */
function folderAround(inputUri: string, fileUri: string): string {
  let folder = inputUri;
  while (!fileUri.startsWith(`${folder}/`)) folder = folder.slice(0, folder.lastIndexOf('/'));
  return folder;
}
