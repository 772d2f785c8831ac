/** `covey run`: the jobs of some manifests, one after another, on this machine's threads. */
import { availableParallelism } from 'node:os';
import { moduleReferences, type Job } from '../api/jobs.ts';
import { localGang } from '../gang/session.ts';
import type { JobEnvironment, JobOutcome } from '../jobs/environment.ts';
import { findInput } from '../jobs/input-files.ts';
import { runJob } from '../jobs/run-job.ts';
import { MemoryQueue } from '../queue/memory-queue.ts';
import { openStorage } from '../storage/open-storage.ts';
import { checkWritable, readResult } from '../storage/results/index.ts';
import { UserError } from '../support/errors.ts';
import { rootOf } from './arguments.ts';
import { orderJobs, titleOf, type OrderedJob } from './job-order.ts';
import { LocalServers } from './local-servers.ts';
import { readManifests, type Manifests } from './manifests/read-manifests.ts';
import { printNote } from './print.ts';
import { PrintedRun, type JobListener, type RunOptions, type RunView } from './run-view.ts';

const MAX_LOCAL_RANKS = 256;

export async function run(
  files: string[],
  options: RunOptions & { workers?: number; set?: string[] },
): Promise<void> {
  const settings = [...(options.set ?? []), ...(options.workers ? [`spec.workers=${options.workers}`] : [])];
  await runManifests(await readManifests(files, { settings, note: printNote }), options);
}

/** Stops at the first job that fails. */
export async function runManifests(
  manifests: Manifests,
  options: RunOptions,
  openView = (entries: OrderedJob[]): RunView => new PrintedRun(entries, options),
): Promise<JobOutcome[]> {
  const { jobs, configMaps } = manifests;
  if (jobs.length === 0) {
    throw new UserError(
      'There is no job to run. A PSCluster runs here only for the jobs that name it: give their files too.',
    );
  }
  const root = rootOf(options);
  const servers = new LocalServers(manifests, root);
  const ordered = orderJobs(jobs, root);
  const outcomes: JobOutcome[] = [];
  let current = ordered[0]!;
  const view = openView(ordered);
  try {
    // A lone job makes these checks itself, at once.
    for (current of ordered.length > 1 ? ordered : []) await checkEarly(current, root, configMaps);
    for (current of ordered) {
      const [entry, listener] = [current, view.start(current)];
      const outcome = await servers.serve(entry.job, (parameterServer) =>
        runLocally(entry, root, configMaps, { ...listener, parameterServer }),
      );
      outcomes.push(outcome);
      view.complete(current, outcome);
    }
    return outcomes;
  } catch (error) {
    view.fail(current, error);
    if (error instanceof Error) error.message = `${titleOf(current.job)}: ${error.message}`;
    throw error;
  } finally {
    view.close();
    await servers.close();
  }
}

/** Spares the user a long first job when a later one cannot even start. */
async function checkEarly(
  entry: OrderedJob,
  root: string,
  configMaps: Manifests['configMaps'],
): Promise<void> {
  const { job, outputUri } = entry;
  const storage = openStorage();
  for (const { configMap } of moduleReferences(job)) {
    if (configMap) configMapValue(configMaps, configMap.name, configMap.key);
  }
  localRanks(job);
  if (!entry.hasPendingInput) await findInput(storage, job.spec.input, { field: 'input', root, outputUri });
  if (!(await readResult(storage, outputUri))) await checkWritable(storage, outputUri);
}

export async function runLocally(
  entry: OrderedJob,
  root: string,
  configMaps: Manifests['configMaps'],
  given: JobListener & Pick<JobEnvironment, 'parameterServer'>,
): Promise<JobOutcome> {
  const { job, trainJobOutputs } = entry;
  const threads = localRanks(job);
  return runJob(job, {
    variables: process.env,
    root,
    workers: 1,
    threads,
    trainJobOutputs,
    readConfigMap: async (name, key) => configMapValue(configMaps, name, key),
    formGang: async () => localGang(threads),
    queue: new MemoryQueue(),
    ...given,
  });
}

function localRanks({ spec: { workers, threads } }: Job): number {
  const sharedOut = Math.floor(Math.min(availableParallelism(), MAX_LOCAL_RANKS) / workers);
  const ranks = workers * (threads ?? Math.max(1, sharedOut));
  if (ranks <= MAX_LOCAL_RANKS) return ranks;
  throw new UserError(
    `workers × threads is ${ranks}, and one machine runs at most ${MAX_LOCAL_RANKS} ranks. Add --workers 1.`,
  );
}

function configMapValue(configMaps: Manifests['configMaps'], name: string, key: string): string {
  const data = configMaps.get(name);
  if (!data) throw new UserError(`ConfigMap ${name} is not in the files given. Give its file too.`);
  const value = data[key];
  if (typeof value === 'string') return value;
  throw new UserError(`ConfigMap ${name} has no key ${key}. Its keys are: ${Object.keys(data).join(', ')}.`);
}
