import { readManifests } from './manifests/read-manifests.ts';
import { printNote, printResult } from './print.ts';

export async function validate(files: string[]): Promise<void> {
  const { jobs, clusters } = await readManifests(files, { strict: true, note: printNote });
  for (const { cluster, place } of clusters)
    printResult(`${place}: PSCluster ${cluster.metadata.name} is valid`);
  for (const { job, place } of jobs) printResult(`${place}: ${job.kind} ${job.metadata.name} is valid`);
}
