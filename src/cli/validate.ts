import { readManifests } from './manifests/read-manifests.ts';
import { printNote, printResult } from './print.ts';

export async function validate(files: string[]): Promise<void> {
  const { jobs, clusters } = await readManifests(files, { strict: true, note: printNote });
  for (const entry of [...clusters, ...jobs]) {
    const { kind, metadata } = 'job' in entry ? entry.job : entry.cluster;
    printResult(`${entry.place}: ${kind} ${metadata.name} is valid`);
  }
}
