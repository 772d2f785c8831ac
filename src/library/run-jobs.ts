import { parseDocuments, readDocuments, type SourceDocument } from '../cli/manifests/documents.ts';
import { checkDocuments } from '../cli/manifests/read-manifests.ts';
import type { RunView } from '../cli/run-view.ts';
import { runManifests } from '../cli/run.ts';
import { UserError } from '../support/errors.ts';
import type { JobResult, Manifest, RunOptions } from './types.ts';

export async function runJobs(given: (string | Manifest)[], options: RunOptions): Promise<JobResult[]> {
  const { root, set, onProgress, onMessage } = options;
  const inform = (message: string): void => onMessage?.(message, false);
  const warn = (message: string): void => onMessage?.(message, true);
  const documents = (await Promise.all(given.map(documentsOf))).flat();
  const manifests = checkDocuments(documents, { settings: set, note: inform });
  if (manifests.jobs.length === 0) {
    throw new UserError('There is nothing to run. Give a TrainJob or a CodeJob.');
  }

  const results: JobResult[] = [];
  const view: RunView = {
    start: ({ job }) => ({
      onProgress: (progress) => onProgress?.(progress, job.metadata.name),
      inform,
      warn,
    }),
    complete({ job }, { outputUri, metrics, headline }) {
      results.push({ kind: job.kind, name: job.metadata.name, outputUri, metrics, headline });
    },
    fail() {},
    close() {},
  };
  await runManifests(manifests, { root }, () => view);
  return results;
}

async function documentsOf(manifest: string | Manifest, index: number): Promise<SourceDocument[]> {
  if (typeof manifest === 'string') return readDocuments([manifest]);
  const name = `manifest ${index + 1}`;
  // An object has no lines to point to.
  return parseDocuments(JSON.stringify(manifest), name).map((document) => ({
    ...document,
    placeOf: () => name,
  }));
}
