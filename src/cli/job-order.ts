/** The order in which `covey run` takes jobs. */
import { awaitedTrainJobs, urisRead, type Job } from '../api/jobs.ts';
import { isWithin } from '../jobs/locations.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import type { ManifestJob } from './manifests/read-manifests.ts';

export interface OrderedJob extends ManifestJob {
  outputUri: string;
  /** The full output uri of each TrainJob that the job names. */
  trainJobOutputs: Record<string, string>;
  /** Whether another of the jobs writes this one's input. */
  hasPendingInput: boolean;
}

export function titleOf(job: Job): string {
  return `${job.kind} ${job.metadata.name}`;
}

/** A job follows the TrainJobs that it names and the jobs whose output it reads. Otherwise the files' order holds. */
export function orderJobs(jobs: ManifestJob[], root: string): OrderedJob[] {
  const outputs = new Map(jobs.map((entry) => [entry, resolveUri(entry.job.spec.output.uri, root)]));
  refuseSharedOutputs(outputs);
  const ordered = new Map<ManifestJob, OrderedJob>();

  function visit(entry: ManifestJob, waiting: ManifestJob[]): void {
    if (ordered.has(entry)) return;
    if (waiting.includes(entry)) throw cycleError([...waiting.slice(waiting.indexOf(entry)), entry]);
    const writersOf = (read: string) =>
      jobs.filter((other) => other !== entry && isWithin(resolveUri(read, root), outputs.get(other)!));
    const named = awaitedTrainJobs(entry.job).map((name) => trainJobNamed(name, entry, jobs));
    const { uri, labelsUri = uri } = entry.job.spec.input;
    const inputWriters = [uri, labelsUri].flatMap(writersOf);
    for (const earlier of [...named, ...urisRead(entry.job).flatMap(writersOf)]) {
      visit(earlier, [...waiting, entry]);
    }

    const inputUri = resolveUri(uri, root);
    // A folder or a glob may take in the output of an earlier job.
    const inputFolder = inputUri.replace(/[^/]*[*?[{].*/s, '');
    const isFedByEarlier = [...ordered.values()].some(({ outputUri }) => isWithin(outputUri, inputFolder));
    ordered.set(entry, {
      ...entry,
      outputUri: outputs.get(entry)!,
      trainJobOutputs: Object.fromEntries(
        named.map((other) => [other.job.metadata.name, outputs.get(other)!]),
      ),
      hasPendingInput: inputWriters.length > 0 || isFedByEarlier,
    });
  }

  for (const entry of jobs) visit(entry, []);
  return [...ordered.values()];
}

function trainJobNamed(name: string, asker: ManifestJob, jobs: ManifestJob[]): ManifestJob {
  const named = jobs.filter(({ job }) => job.kind === 'TrainJob' && job.metadata.name === name);
  const found = named.find(({ job }) => job.metadata.namespace === asker.job.metadata.namespace) ?? named[0];
  if (found) return found;
  throw new UserError(
    `${asker.place}: ${titleOf(asker.job)} names TrainJob ${name}, which is not in the files given. ` +
      'Give its file too, or name its output folder with { uri: … }.',
  );
}

function refuseSharedOutputs(outputs: Map<ManifestJob, string>): void {
  const writers = new Map<string, ManifestJob>();
  for (const [entry, uri] of outputs) {
    const other = writers.get(uri);
    if (other) {
      throw new UserError(
        `${entry.place}: ${titleOf(entry.job)} and ${titleOf(other.job)} both write to ${uri}. ` +
          'Give each its own spec.output.uri.',
      );
    }
    writers.set(uri, entry);
  }
}

function cycleError(cycle: ManifestJob[]): UserError {
  const titles = cycle.map(({ job }) => titleOf(job)).join(', which waits for ');
  return new UserError(`${cycle[0]!.place}: ${titles}. Break the circle.`);
}
