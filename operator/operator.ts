/** Joins the parts: watches feed a queue, and the queue feeds the reconciler. */
import { setMaxListeners } from 'node:events';
import { phase } from '../src/api/status.ts';
import { hasStatus, type KubernetesClient } from '../src/kubernetes/client.ts';
import { messageOf } from '../src/support/errors.ts';
import type { Logger } from '../src/support/log.ts';
import { Caches } from './caches.ts';
import { hasEnded, isWorking } from './decide/pod-fate.ts';
import { isFinished } from './decide/runs.ts';
import { ANNOTATIONS, jobKey, LABELS, ownerKey } from './names.ts';
import type { Pod } from './objects.ts';
import { Reconciler } from './reconciler.ts';
import type { LaunchId } from './redis/access.ts';
import { JobRedis } from './redis/job-redis.ts';
import { RedisMonitor } from './redis/monitor.ts';
import { EventSender } from './runtime/events.ts';
import { Leadership, USUAL_TIMING } from './runtime/leadership.ts';
import type { OperatorMetrics } from './runtime/metrics.ts';
import { WorkQueue } from './runtime/work-queue.ts';
import { ClusterReconciler } from './servers/reconciler.ts';
import type { Settings } from './settings.ts';

const QUEUE_LIMITS = { concurrency: 16, passesPerSecond: 1000, firstRetryMs: 50, longestRetryMs: 30_000 };

export interface OperatorParts {
  client: KubernetesClient;
  /** With a short deadline and no retries, so that a slow answer does not cost the lease. */
  leaseClient: KubernetesClient;
  settings: Settings;
  metrics: OperatorMetrics;
  log: Logger;
}

export class Operator {
  isReady = false;
  readonly #parts: OperatorParts;
  readonly #stopping = new AbortController();
  readonly #queue = new WorkQueue({ ...QUEUE_LIMITS, handle: (key) => this.#handle(key) });
  readonly #caches: Caches;
  readonly #leadership: Leadership;
  readonly #redis: JobRedis;
  readonly #monitor: RedisMonitor;
  readonly #reconciler: Reconciler;
  readonly #clusterReconciler: ClusterReconciler;

  constructor(parts: OperatorParts) {
    const { client, settings, metrics, log } = parts;
    this.#parts = parts;
    this.#caches = new Caches(client, {
      namespaces: settings.namespaces,
      onChange: (key) => this.#queue.add(key),
      onRemoval: () => this.#monitor.sweepSoon(),
      onError: (resource, error) => {
        metrics.watchErrors.inc({ resource });
        log.warn({ resource, problem: messageOf(error) }, 'a watch failed and will be tried again');
      },
    });
    this.#leadership = new Leadership(parts.leaseClient, {
      leaseName: settings.leaseName,
      identity: settings.identity,
      timing: USUAL_TIMING,
      isBusy: () => [...this.#caches.pods.all()].some(isWorking),
      log,
    });
    this.#redis = new JobRedis(settings.redis);
    this.#monitor = new RedisMonitor(this.#redis, {
      heartbeatTimeoutMs: settings.heartbeatTimeoutMs,
      liveWorkers: () =>
        [...this.#caches.pods.all()]
          .filter((pod) => !hasEnded(pod) && pod.metadata.labels?.[LABELS.kind] !== 'PSCluster')
          .map((pod) => ({
            pod,
            id: launchOfPod(pod),
            isWorking: isWorking(pod),
            restarts: this.#caches.jobWithUid(launchOfPod(pod).uid)?.status?.restarts,
          })),
      isInUse: (id) => this.#isInUse(id),
      whenLeading: () => this.#leadership.whenLeading(),
      onPulseChange: (pod) => this.#queue.add(ownerKey(pod)),
      onHealthChange: () => {
        for (const job of this.#caches.allJobs()) {
          this.#queue.add(jobKey({ kind: job.kind, ...job.metadata }));
        }
      },
      log,
    });
    const events = new EventSender(client, settings.identity, log);
    const tools = { ...parts, caches: this.#caches, redis: this.#redis, monitor: this.#monitor, events };
    this.#reconciler = new Reconciler(tools);
    this.#clusterReconciler = new ClusterReconciler(tools);
  }

  async start(): Promise<void> {
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    this.#leadership.start();
    await this.#caches.start(signal);
    await this.#monitor.start(signal);
    this.#queue.start();
    this.isReady = true;
  }

  /** A pass that is cut off needs no care: the next one goes on from the stored status. */
  async stop(): Promise<void> {
    this.#queue.stop();
    this.#stopping.abort();
    await this.#leadership.stop();
    this.#redis.close();
  }

  scrape(): Promise<string> {
    const { metrics } = this.#parts;
    metrics.queueDepth.set(this.#queue.depth);
    metrics.leader.set(Number(this.#leadership.isLeading));
    metrics.redisUp.set(Number(this.isReady && !this.#monitor.problem));
    for (const [kind, informer] of Object.entries(this.#caches.jobs)) {
      // A counter that first appears at 1 shows no increase.
      for (const name of ['Complete', 'Failed']) metrics.finishedJobs.inc({ kind, phase: name }, 0);
      metrics.workerRestarts.inc({ kind }, 0);
      for (const name of phase.options) metrics.jobs.set({ kind, phase: name }, 0);
      for (const job of informer.all()) metrics.jobs.inc({ kind, phase: job.status?.phase ?? 'Pending' });
    }
    return metrics.registry.metrics();
  }

  async #handle(key: string): Promise<void> {
    try {
      const ofCluster = this.#clusterReconciler.preview(key);
      const reconciler = ofCluster ? this.#clusterReconciler : this.#reconciler;
      const preview = ofCluster ?? this.#reconciler.preview(key);
      const wakeAt = preview.hasWork ? await this.#reconcile(reconciler, key) : preview.wakeAt;
      if (wakeAt !== undefined) this.#queue.addAfter(key, wakeAt - Date.now());
    } catch (error) {
      // These only mean that the cache is a moment behind.
      const isStale = hasStatus(error, 404, 409);
      this.#parts.metrics.reconciles.inc({ result: isStale ? 'conflict' : 'error' });
      this.#parts.log[isStale ? 'debug' : 'error'](
        { job: key, err: error },
        'a pass failed and will be tried again',
      );
      throw error;
    }
  }

  async #reconcile(reconciler: Reconciler | ClusterReconciler, key: string): Promise<number | undefined> {
    const { metrics } = this.#parts;
    await this.#leadership.whenLeading();
    const stopTimer = metrics.reconcileSeconds.startTimer();
    const wakeAt = await reconciler.reconcile(key).finally(stopTimer);
    metrics.reconciles.inc({ result: 'success' });
    return wakeAt;
  }

  #isInUse({ namespace, uid, launch }: LaunchId): boolean {
    const { namespaces } = this.#parts.settings;
    // Another operator may serve other namespaces from the same Redis.
    if (namespaces.length > 0 && !namespaces.includes(namespace)) return true;
    const job = this.#caches.jobWithUid(uid);
    if (job?.metadata.namespace !== namespace || launch !== job.status?.run?.launch) return false;
    return !isFinished(job.status) || this.#caches.childrenOf(job).pods.some(isWorking);
  }
}

function launchOfPod({ metadata: { namespace, labels, annotations } }: Pod): LaunchId {
  return { namespace, uid: labels?.[LABELS.uid] ?? '', launch: Number(annotations?.[ANNOTATIONS.launch]) };
}
