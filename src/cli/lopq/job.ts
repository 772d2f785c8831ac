/** Prints or runs the job that a command stands for. */
import { stringify } from 'yaml';
import type { Job } from '../../api/jobs.ts';
import { API_VERSION } from '../../api/resource.ts';
import { makeScratchFolder, removeScratchFolder } from '../../data/scratch-folder.ts';
import type { JobOutcome } from '../../jobs/environment.ts';
import { loadModel } from '../../jobs/load-model.ts';
import type { SavedModel } from '../../jobs/saved-model.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { rootOf } from '../arguments.ts';
import { orderJobs } from '../job-order.ts';
import { checkDocuments, type Manifests } from '../manifests/read-manifests.ts';
import { printNote, printResult } from '../print.ts';
import { PrintedRun } from '../run-view.ts';
import { runLocally } from '../run.ts';
import type { CommonFlags } from './flags.ts';

export interface Draft {
  kind: Job['kind'];
  name: string;
  spec: Record<string, unknown>;
}

export function outputOf(uri: string, { overwrite }: CommonFlags): Record<string, unknown> {
  return { uri, overwrite };
}

/** A TrainJob writes a folder where the scripts wrote a file. */
export function folderFor(fileUri: string): string {
  return fileUri.replace(/(?<=[^/])\.(pkl|pickle|lopq|proto|pb)$/, '');
}

export function checkJob({ kind, name, spec }: Draft): Manifests {
  const value = { apiVersion: API_VERSION, kind, metadata: { name }, spec };
  const source = { value, placeOf: () => 'command line', isUnquoted: () => false };
  return checkDocuments([source], { note: printNote });
}

export function printManifest(draft: Draft, remarks: string[] = []): void {
  // kubectl reads YAML 1.1, in which more words need quotes.
  const manifest = stringify(checkJob(draft).jobs[0]!.written, { version: '1.1' });
  printResult([...remarks.map((remark) => `# ${remark}`), manifest.trimEnd()].join('\n'));
}

/** Trains into a temporary folder, so that only the files that the flags name are left. */
export async function train(
  draft: Draft,
  flags: CommonFlags,
): Promise<{ model: SavedModel; outcome: JobOutcome }> {
  const root = rootOf(flags);
  const folder = await makeScratchFolder();
  try {
    const { jobs, configMaps } = checkJob({ ...draft, spec: { ...draft.spec, output: { uri: folder } } });
    const entry = orderJobs(jobs, root)[0]!;
    const view = new PrintedRun([entry], {});
    const outcome = await runLocally(entry, root, configMaps, view.start(entry)).finally(() => view.close());
    return { model: await loadModel(openStorage(), folder), outcome };
  } finally {
    await removeScratchFolder(folder);
  }
}
