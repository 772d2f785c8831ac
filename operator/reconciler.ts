/** One pass over one job: observe, decide, store the status, and only then act. */
import { hasStatus } from '../src/kubernetes/client.ts';
import { BATCH_JOBS, jobType, pathOf, PODS, PS_CLUSTERS } from '../src/kubernetes/paths.ts';
import { hashJson } from '../src/support/hash.ts';
import type { Logger } from '../src/support/log.ts';
import { earliest } from './decide/clocks.ts';
import { decide } from './decide/decide.ts';
import { JOB_TRACKING_FINALIZER, overdueAt } from './decide/losses.ts';
import type { Action, Decision, Observation, Refusal } from './decide/observation.ts';
import { readJob } from './decide/read-spec.ts';
import { isFinished } from './decide/runs.ts';
import {
  createLaunch,
  createUnlessThere,
  removePodGroup,
  type Launch,
  type LaunchTools,
} from './launcher.ts';
import { ownServersManifest } from './manifests/own-servers.ts';
import { ANNOTATIONS, launchName, parseJobKey } from './names.ts';
import type { BatchJob, Pod, StoredCluster, StoredJob } from './objects.ts';
import type { RedisMonitor } from './redis/monitor.ts';
import type { EventSender } from './runtime/events.ts';
import type { OperatorMetrics } from './runtime/metrics.ts';
import { writeStatus } from './write-status.ts';

const REFUSAL_RETRY_MS = 10_000;

export interface ReconcilerTools extends LaunchTools {
  monitor: RedisMonitor;
  events: EventSender;
  metrics: OperatorMetrics;
  log: Logger;
}

/** How the last try at a launch went. Forgetting it costs only another try. */
interface LaunchNote {
  name: string;
  refusal?: Refusal;
  retryAt?: number;
}

export class Reconciler {
  readonly #tools: ReconcilerTools;
  readonly #launches = new Map<string, LaunchNote>();

  constructor(tools: ReconcilerTools) {
    this.#tools = tools;
  }

  /** Whether a pass would write anything, and otherwise when to ask again. It needs no lease. */
  preview(key: string): { hasWork: boolean; wakeAt?: number } {
    const observation = this.#observe(key);
    if (!observation) {
      this.#launches.delete(key);
      const overdue = earliest(...this.#strayPods(key).map(overdueAt));
      return { hasWork: overdue !== undefined && overdue <= Date.now(), wakeAt: overdue };
    }
    const decision = this.#decide(key, observation);
    return {
      hasWork: decision.actions.length > 0 || changesStatus(observation.job, decision),
      wakeAt: decision.wakeAt,
    };
  }

  /** Gives the time of the next pass, if one is needed whatever happens. */
  async reconcile(key: string): Promise<number | undefined> {
    const observation = this.#observe(key);
    if (!observation) return this.#removeStrayPods(key);
    const decision = this.#decide(key, observation);
    let { job } = observation;
    if (changesStatus(job, decision)) {
      const stored = await writeStatus(this.#tools.client, job, decision.status);
      const { resourceVersion } = stored.metadata;
      this.#tools.caches.jobs[job.kind].remember(stored);
      this.#announce(job, decision);
      job = { ...job, status: decision.status, metadata: { ...job.metadata, resourceVersion } };
    }
    for (const action of decision.actions) await this.#act(key, job, action);
    // What was just done may have changed the answer, as when a launch is refused.
    return decision.actions.some(({ type }) => type === 'launch') ? Date.now() : decision.wakeAt;
  }

  #observe(key: string): Observation | undefined {
    const { caches, monitor } = this.#tools;
    const address = parseJobKey(key);
    const stored = caches.job(address);
    if (!stored || stored.metadata.deletionTimestamp) return undefined;
    return {
      now: Date.now(),
      ...readJob(stored),
      ...caches.childrenOf(stored),
      trainJob: (name) => caches.job({ ...address, kind: 'TrainJob', name }),
      psCluster: (name) => caches.clusters.get(address.namespace, name),
      jobsWriting: (place) => caches.jobsWriting(address.namespace, place),
      warningAbout: (uid) => caches.warningAbout(uid),
      pulseOf: (pod) => monitor.pulseOf(pod),
      redisProblem: monitor.problem,
      refusalOf: (launch) => this.#noteOn(key, launchName(stored, launch))?.refusal,
    };
  }

  /** The decision, less a launch that is already made or is not yet due another try. */
  #decide(key: string, observation: Observation): Decision {
    const decision = decide(observation);
    const note = this.#noteOn(key, launchName(observation.job, decision.status.run?.launch ?? 0));
    const { retryAt = Infinity } = note ?? {};
    const actions = decision.actions.filter(({ type }) => type !== 'launch');
    if (!note || retryAt <= observation.now || actions.length === decision.actions.length) return decision;
    return { ...decision, actions, wakeAt: earliest(decision.wakeAt, note.retryAt) };
  }

  #noteOn(key: string, name: string): LaunchNote | undefined {
    const note = this.#launches.get(key);
    return note?.name === name ? note : undefined;
  }

  #announce(job: StoredJob, { status, notices }: Decision): void {
    const { events, metrics, monitor, log } = this.#tools;
    const { kind, metadata, status: before = {} } = job;
    for (const notice of notices) {
      events.send(job, notice);
      const facts = {
        kind,
        namespace: metadata.namespace,
        job: metadata.name,
        phase: status.phase,
        reason: notice.reason,
      };
      log[notice.type === 'Warning' ? 'warn' : 'info'](facts, notice.message);
    }
    metrics.workerRestarts.inc({ kind }, Math.max(0, (status.restarts ?? 0) - (before.restarts ?? 0)));
    if (isFinished(status) && status.completionTime !== before.completionTime) {
      metrics.finishedJobs.inc({ kind, phase: status.phase });
      monitor.sweepSoon();
    }
  }

  async #act(key: string, job: StoredJob, action: Action): Promise<void> {
    const { client } = this.#tools;
    const { namespace, name, uid, resourceVersion } = job.metadata;
    switch (action.type) {
      case 'launch':
        return this.#launch(key, job, action.trainJobOutputs);
      case 'resize':
        return this.#patchBatchJob(action.batchJob, {
          spec: { parallelism: job.spec.workers, completions: job.spec.workers },
        });
      case 'stop':
        await this.#releaseGang(action.batchJob);
        // A Job past its deadline ends its live pods, keeps the others, and gives Kueue its quota back.
        return this.#patchBatchJob(action.batchJob, {
          metadata: { annotations: { [ANNOTATIONS.stopped]: 'true' } },
          spec: action.endsPods ? { activeDeadlineSeconds: 1 } : {},
        });
      case 'deleteBatchJob': {
        const { metadata } = action.batchJob;
        await this.#releaseGang(action.batchJob);
        return client.remove(pathOf(BATCH_JOBS, namespace, metadata.name), { uid: metadata.uid });
      }
      case 'hastenReplacement':
        return this.#untrack(action.pod);
      case 'deletePod':
        return this.#deletePod(action.pod, action.force);
      case 'createServers':
        return this.#createServers(job);
      case 'deleteServers': {
        const { metadata } = action.cluster;
        return client.remove(pathOf(PS_CLUSTERS, namespace, metadata.name), { uid: metadata.uid });
      }
      case 'deleteJob':
        return client.remove(pathOf(jobType(job.kind), namespace, name), { uid, resourceVersion });
    }
  }

  async #launch(key: string, job: StoredJob, trainJobOutputs: Launch['trainJobOutputs']): Promise<void> {
    const launch = { job, number: job.status?.run?.launch ?? 0, trainJobOutputs };
    const refusal = await createLaunch(this.#tools, launch);
    const retryAt = refusal && Date.now() + REFUSAL_RETRY_MS;
    this.#launches.set(key, { name: launchName(launch.job, launch.number), refusal, retryAt });
  }

  async #createServers(job: StoredJob): Promise<void> {
    const { client, caches } = this.#tools;
    const path = pathOf(PS_CLUSTERS, job.metadata.namespace);
    const created = await createUnlessThere<StoredCluster>(client, path, ownServersManifest(job));
    if (created) caches.clusters.remember(created);
  }

  #releaseGang({ metadata }: BatchJob): Promise<void> {
    return removePodGroup(this.#tools.client, metadata.annotations?.[ANNOTATIONS.podGroup], metadata);
  }

  /** Only the fields named are sent, since Kueue owns others. */
  async #patchBatchJob({ metadata }: BatchJob, changes: object): Promise<void> {
    const { client, caches } = this.#tools;
    caches.batchJobs.remember(
      await client.patch<BatchJob>(pathOf(BATCH_JOBS, metadata.namespace, metadata.name), changes),
    );
  }

  /** The Job controller waits 10 s or more after each failed pod that bears its finalizer, and not for others. */
  async #untrack({ metadata: { namespace, name, uid } }: Pod): Promise<void> {
    const changes = { metadata: { uid, '$deleteFromPrimitiveList/finalizers': [JOB_TRACKING_FINALIZER] } };
    try {
      await this.#tools.client.patch(pathOf(PODS, namespace, name), changes, 'strategic-merge');
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
    }
  }

  #deletePod({ metadata: { namespace, name, uid } }: Pod, force: boolean): Promise<void> {
    return this.#tools.client.remove(pathOf(PODS, namespace, name), {
      uid,
      gracePeriodSeconds: force ? 0 : undefined,
    });
  }

  /** The pods of a deleted job or PSCluster. Kubernetes deletes them, but those on a dead node would stay. */
  #strayPods(key: string): Pod[] {
    return this.#tools.caches.pods.inGroup(key);
  }

  async #removeStrayPods(key: string): Promise<number | undefined> {
    const now = Date.now();
    const pods = this.#strayPods(key);
    for (const pod of pods) if ((overdueAt(pod) ?? Infinity) <= now) await this.#deletePod(pod, true);
    return earliest(...pods.map(overdueAt).filter((time = 0) => time > now));
  }
}

function changesStatus(job: StoredJob, { status }: Decision): boolean {
  return hashJson(status) !== hashJson(job.status ?? {});
}
