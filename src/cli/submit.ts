/** `covey submit`: creates jobs and PSClusters. Doing it twice is harmless, so a CronJob's pod may be retried. */
import { isDeepStrictEqual } from 'node:util';
import { job as jobSchema, moduleReferences, type Job } from '../api/jobs.ts';
import { psCluster, type PSCluster } from '../api/ps-cluster.ts';
import { jobName, MAX_NAME_LENGTH } from '../api/references.ts';
import { ApiError, connectToCluster, hasStatus, type KubernetesClient } from '../kubernetes/client.ts';
import { jobType, pathOf, type ResourceType } from '../kubernetes/paths.ts';
import { UserError } from '../support/errors.ts';
import { readManifests, type ManifestJob, type Manifests } from './manifests/read-manifests.ts';
import { commandAfter, printNextCommand } from './next-command.ts';
import { printNote, printResult } from './print.ts';
import { printSummary } from './progress/summary.ts';
import { waitForCluster } from './wait-for-cluster.ts';
import { waitForJobs } from './wait-for-jobs.ts';

const CONFIG_MAPS: ResourceType = { apiVersion: 'v1', plural: 'configmaps' };
/** Failures that another job might not meet. Every other one needs a change. */
const PASSING_FAILURES = new Set(['BackoffLimitExceeded', 'StartupDeadlineExceeded', 'DeadlineExceeded']);

export interface SubmitOptions {
  namespace?: string;
  name?: string;
  set?: string[];
  wait?: boolean;
  json?: boolean;
}

/** An object to create. */
interface Submission {
  title: string;
  type: ResourceType;
  namespace: string;
  name: string;
  body: object;
  /** Whether an object of this name on the cluster says the same. */
  matches(stored: unknown): boolean;
}

export async function submit(files: string[], options: SubmitOptions): Promise<void> {
  // As a container's first process, Node would otherwise ignore the signal.
  process.once('SIGTERM', () => process.exit(143));
  const manifests = await readManifests(files, { settings: options.set, note: printNote });
  if (options.name !== undefined) checkName(options.name, manifests);
  const client = await connectToCluster();
  const jobs = manifests.jobs.map((entry) => submissionOf(entry.job, entry, options, client.namespace));
  // Jobs name their PSClusters, so --name leaves those alone.
  const clusters = manifests.clusters.map((entry) =>
    submissionOf(entry.cluster, entry, { namespace: options.namespace }, client.namespace),
  );
  const submissions = [...configMapSubmissions(manifests, jobs), ...clusters, ...jobs];
  const print = options.json ? printNote : printResult;
  try {
    // All are checked first, so that a refusal leaves nothing half made.
    for (const submission of submissions) await create(client, submission, { dryRun: true });
    for (const submission of submissions) print(`${submission.title} ${await create(client, submission)}`);
    if (jobs.length === 0) return await followClusters(client, clusters, options);
    if (options.wait) return await follow(client, jobs, options);
    for (const submission of options.json ? jobs : []) {
      printResult(JSON.stringify(await readJob(client, submission)));
    }
  } catch (error) {
    throw explained(error);
  }
}

function checkName(name: string, { jobs }: Manifests): void {
  if (jobs.length !== 1) throw new UserError(`--name names one job, but there are ${jobs.length}.`);
  if (jobName.safeParse(name).success) return;
  throw new UserError(
    `--name ${name} must be at most ${MAX_NAME_LENGTH} lower-case letters, digits and inner dashes.`,
  );
}

function submissionOf(
  resource: Job | PSCluster,
  { written, place }: Omit<ManifestJob, 'job'>,
  options: SubmitOptions,
  fallback: string,
): Submission {
  const { kind, metadata, spec } = resource;
  const namespace = metadata.namespace ?? options.namespace ?? fallback;
  if (options.namespace && namespace !== options.namespace) {
    throw new UserError(
      `${place}: the ${kind === 'PSCluster' ? kind : 'job'} is in ${namespace}, but --namespace is ${options.namespace}.`,
    );
  }
  const name = options.name ?? metadata.name;
  // A manifest saved from a cluster has further metadata, which belongs to the old object.
  const { labels, annotations } = metadata;
  return {
    title: `${kind} ${name}`,
    type: jobType(kind),
    namespace,
    name,
    body: { ...written, metadata: { name, namespace, labels, annotations } },
    matches(stored) {
      const schema = kind === 'PSCluster' ? psCluster : jobSchema;
      const parsed = schema.safeParse({ ...resource, spec: (stored as typeof resource).spec });
      return isDeepStrictEqual(parsed.data?.spec, spec);
    },
  };
}

/** The files' ConfigMaps that a job takes a module from, each in that job's namespace. */
function configMapSubmissions(manifests: Manifests, jobs: Submission[]): Submission[] {
  const submissions = new Map<string, Submission>();
  for (const [index, { namespace }] of jobs.entries()) {
    const references = moduleReferences(manifests.jobs[index]!.job);
    for (const { name } of references.flatMap(({ configMap }) => configMap ?? [])) {
      const data = manifests.configMaps.get(name);
      if (!data) continue;
      submissions.set(`${namespace}/${name}`, {
        title: `ConfigMap ${name}`,
        type: CONFIG_MAPS,
        namespace,
        name,
        body: { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name }, data },
        matches: (stored) => isDeepStrictEqual((stored as { data?: unknown }).data, data),
      });
    }
  }
  return [...submissions.values()];
}

/** Says what became of the object. */
async function create(client: KubernetesClient, submission: Submission, { dryRun = false } = {}) {
  const { title, type, namespace, name, body } = submission;
  // An older CRD would otherwise drop the fields it does not know.
  const query = `?fieldValidation=Strict${dryRun ? '&dryRun=All' : ''}`;
  try {
    await client.create(pathOf(type, namespace) + query, body);
    return `created in ${namespace}`;
  } catch (error) {
    if (!hasStatus(error, 409)) throw error;
  }
  const stored = await client.get(pathOf(type, namespace, name));
  if (!stored) throw new Error(`${title} was being deleted. Submit it again.`);
  if (submission.matches(stored)) return `already exists in ${namespace}, and is not run again`;
  throw new UserError(
    `${title} already exists in ${namespace} with other contents. Rename yours, or edit it with kubectl apply.`,
  );
}

async function readJob(client: KubernetesClient, { title, type, namespace, name }: Submission): Promise<Job> {
  const job = await client.get<Job>(pathOf(type, namespace, name));
  if (!job) throw new UserError(`${title} was deleted. If ttlSecondsAfterFinished did that, raise it.`);
  return job;
}

/** For files that have no job. A job waits for its own PSCluster, and has a deadline for that. */
async function followClusters(
  client: KubernetesClient,
  clusters: Submission[],
  options: SubmitOptions,
): Promise<void> {
  for (const { title, type, namespace, name } of clusters) {
    async function read(): Promise<PSCluster> {
      const cluster = await client
        .get<PSCluster>(pathOf(type, namespace, name))
        .catch((error: unknown) => Promise.reject(explained(error)));
      if (!cluster) throw new UserError(`${title} was deleted.`);
      return cluster;
    }
    const cluster = await (options.wait ? waitForCluster(title, read) : read());
    if (options.json) printResult(JSON.stringify(cluster));
    else if (options.wait) printResult(`${title} is ready: ${cluster.status?.address}`);
  }
}

/** Ends at the first job that fails. */
async function follow(client: KubernetesClient, jobs: Submission[], { json }: SubmitOptions): Promise<void> {
  const awaited = jobs.map((submission) => ({
    title: submission.title,
    read: () => readJob(client, submission).catch((error: unknown) => Promise.reject(explained(error))),
  }));
  const ended: Job[] = [];
  for await (const job of waitForJobs(awaited)) {
    const submission = jobs[ended.push(job) - 1]!;
    if (json) printResult(JSON.stringify(job));
    const { title } = submission;
    const folder = outputOf(job, submission);
    const plainLine = `${title} is complete: ${folder}`;
    if (json) printNote(plainLine);
    else printSummary({ ...job.status, title, folder, hasReport: true, plainLine });
  }
  const last = ended.at(-1);
  if (json || !last) return;
  const { outputUri, metrics } = last.status!;
  printNextCommand(commandAfter({ job: last, uri: outputUri!, rows: metrics?.rows ?? 0 }, ended));
}

/** Throws the job's own message if it failed. */
function outputOf({ status }: Job, { title }: Submission): string {
  if (status?.phase === 'Complete') return status.outputUri!;
  const message = `${title} failed: ${status?.message}`;
  throw PASSING_FAILURES.has(status?.reason ?? '') ? new Error(message) : new UserError(message);
}

function explained(error: unknown): unknown {
  if (!(error instanceof ApiError) || error.status === 429 || error.status >= 500) return error;
  if (error.status === 401) return new UserError('The cluster refused your credentials. Log in again.');
  const lacksCrds = error.status === 404 && !error.message.startsWith('namespaces');
  return new UserError(lacksCrds ? "The cluster lacks Covey's CRDs. Install the chart." : error.message);
}
