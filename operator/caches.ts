/** The operator's view of the cluster. Only Covey's own objects are held, and only the fields that are read. */
import { awaitedTrainJobs, parameterServerOf } from '../src/api/jobs.ts';
import type { KubernetesClient } from '../src/kubernetes/client.ts';
import {
  BATCH_JOBS,
  jobType,
  PODS,
  PS_CLUSTERS,
  STATEFUL_SETS,
  type JobKind,
  type ResourceType,
} from '../src/kubernetes/paths.ts';
import { explainsObstacle } from './decide/obstacles.ts';
import { placesRead, placeWritten } from './decide/writers.ts';
import {
  ANNOTATIONS,
  CHILD_SELECTOR,
  COMPLETION_INDEX,
  jobKey,
  LABELS,
  ownerKey,
  type JobAddress,
} from './names.ts';
import type {
  BatchJob,
  ContainerStatus,
  KubernetesObject,
  Metadata,
  Pod,
  StatefulSet,
  StoredCluster,
  StoredJob,
  WarningEvent,
} from './objects.ts';
import { controllerOf } from './objects.ts';
import { Informer, type InformerOptions } from './runtime/informer.ts';

const CORE_EVENTS: ResourceType = { apiVersion: 'v1', plural: 'events' };

/** Events have no labels. This spares the operator the commonest of those it would throw away. */
const WARNING_SELECTOR = 'type=Warning,reason!=FailedScheduling,reason!=BackOff,reason!=Unhealthy';

export interface CacheOptions {
  namespaces: string[];
  /** Something that bears on this job has changed. */
  onChange(key: string): void;
  /** A job or a pod is gone. */
  onRemoval(): void;
  onError(resource: string, error: unknown): void;
}

export class Caches {
  readonly jobs: Record<JobKind, Informer<StoredJob>>;
  readonly clusters: Informer<StoredCluster>;
  readonly statefulSets: Informer<StatefulSet>;
  readonly batchJobs: Informer<BatchJob>;
  readonly pods: Informer<Pod>;
  readonly #warnings: Informer<WarningEvent>;
  readonly #client: KubernetesClient;
  readonly #options: CacheOptions;

  constructor(client: KubernetesClient, options: CacheOptions) {
    this.#client = client;
    this.#options = options;
    this.jobs = { TrainJob: this.#jobInformer('TrainJob'), CodeJob: this.#jobInformer('CodeJob') };
    this.clusters = this.#clusterInformer();
    this.statefulSets = this.#childInformer(STATEFUL_SETS, trimStatefulSet);
    this.batchJobs = this.#childInformer(BATCH_JOBS, trimBatchJob);
    this.pods = this.#childInformer(PODS, trimPod);
    this.#warnings = this.#informer<WarningEvent>({
      type: CORE_EVENTS,
      selectors: { fieldSelector: WARNING_SELECTOR },
      trim: (event) => (explainsObstacle(event) && this.#subjectOf(event) ? trimWarning(event) : undefined),
      groupsOf: (event) => [event.involvedObject.uid],
      onChange: (event) => {
        const subject = this.#subjectOf(event);
        if (subject) options.onChange(ownerKey(subject));
      },
    });
  }

  /** Resolves once every first list is in. */
  async start(signal: AbortSignal): Promise<void> {
    const informers = [
      ...Object.values(this.jobs),
      this.clusters,
      this.statefulSets,
      this.batchJobs,
      this.pods,
    ];
    await Promise.all(informers.map((informer) => informer.start(signal)));
    // A warning is kept only if its subject is known, so these come last.
    await this.#warnings.start(signal);
  }

  job({ kind, namespace, name }: JobAddress): StoredJob | undefined {
    // The kind may come from a label on anybody's pod.
    return Object.hasOwn(this.jobs, kind) ? this.jobs[kind as JobKind].get(namespace, name) : undefined;
  }

  jobWithUid(uid: string): StoredJob | undefined {
    return this.#jobsInGroup(uid)[0];
  }

  jobsWriting(namespace: string, place: string): StoredJob[] {
    return this.#jobsInGroup(placeGroup('writes', namespace, place));
  }

  allJobs(): StoredJob[] {
    return Object.values(this.jobs).flatMap((informer) => [...informer.all()]);
  }

  /** The pods include those that a deleted job of the same name has yet to lose. */
  childrenOf({ kind, metadata }: StoredJob): {
    batchJobs: BatchJob[];
    pods: Pod[];
    ownClusters: StoredCluster[];
  } {
    const key = jobKey({ kind, ...metadata });
    const batchJobs = this.batchJobs.inGroup(key).filter((each) => controllerOf(each)?.uid === metadata.uid);
    return { batchJobs, pods: this.pods.inGroup(key), ownClusters: this.clusters.inGroup(metadata.uid) };
  }

  warningAbout(uid: string): WarningEvent | undefined {
    const timeOf = ({ lastTimestamp }: WarningEvent): number => Date.parse(lastTimestamp ?? '') || 0;
    return this.#warnings
      .inGroup(uid)
      .toSorted((left, right) => timeOf(left) - timeOf(right))
      .at(-1);
  }

  #jobsInGroup(group: string): StoredJob[] {
    return Object.values(this.jobs).flatMap((informer) => informer.inGroup(group));
  }

  #subjectOf({
    metadata: { namespace },
    involvedObject: { kind, name },
  }: WarningEvent): KubernetesObject | undefined {
    if (kind === 'StatefulSet') return this.statefulSets.get(namespace, name);
    return kind === 'Pod' ? this.pods.get(namespace, name) : this.batchJobs.get(namespace, name);
  }

  #jobInformer(kind: JobKind): Informer<StoredJob> {
    return this.#informer<StoredJob>({
      type: jobType(kind),
      trim: (job) => ({ ...job, metadata: trimMetadata(job.metadata) }) as StoredJob,
      groupsOf: (job) => {
        const { namespace, uid } = job.metadata;
        const cluster = parameterServerOf(job)?.cluster;
        return [
          uid,
          ...awaitedTrainJobs(job).map((name) => jobKey({ kind: 'TrainJob', namespace, name })),
          ...(cluster ? [jobKey({ kind: 'PSCluster', namespace, name: cluster })] : []),
          ...placesRead(job).map((place) => placeGroup('reads', namespace, place)),
          placeGroup('writes', namespace, placeWritten(job)),
        ];
      },
      onChange: (job, isGone) => {
        const key = jobKey({ kind, ...job.metadata });
        this.#options.onChange(key);
        const readers = this.#jobsInGroup(placeGroup('reads', job.metadata.namespace, placeWritten(job)));
        for (const waiting of [...this.#jobsInGroup(key), ...readers]) {
          this.#options.onChange(jobKey({ kind: waiting.kind, ...waiting.metadata }));
        }
        if (isGone) this.#options.onRemoval();
      },
    });
  }

  #clusterInformer(): Informer<StoredCluster> {
    const ownerOf = (cluster: StoredCluster): string[] => [controllerOf(cluster)?.uid ?? []].flat();
    return this.#informer<StoredCluster>({
      type: PS_CLUSTERS,
      trim: (cluster) => ({ ...cluster, metadata: trimMetadata(cluster.metadata) }) as StoredCluster,
      groupsOf: ownerOf,
      onChange: (cluster) => {
        const key = jobKey({ kind: 'PSCluster', ...cluster.metadata });
        this.#options.onChange(key);
        for (const job of [key, ...ownerOf(cluster)].flatMap((group) => this.#jobsInGroup(group))) {
          this.#options.onChange(jobKey({ kind: job.kind, ...job.metadata }));
        }
      },
    });
  }

  #childInformer<Child extends KubernetesObject>(
    type: ResourceType,
    trim: (child: Child) => Child,
  ): Informer<Child> {
    return this.#informer<Child>({
      type,
      selectors: { labelSelector: CHILD_SELECTOR },
      trim,
      groupsOf: (child) => [ownerKey(child)],
      onChange: (child, isGone) => {
        this.#options.onChange(ownerKey(child));
        if (isGone) this.#options.onRemoval();
      },
    });
  }

  #informer<Item extends { metadata: Metadata }>(
    options: Omit<InformerOptions<Item>, 'namespaces' | 'onError'>,
  ): Informer<Item> {
    const onError = (error: unknown): void => this.#options.onError(options.type.plural, error);
    return new Informer(this.#client, { ...options, namespaces: this.#options.namespaces, onError });
  }
}

function placeGroup(use: 'reads' | 'writes', namespace: string, place: string | undefined): string {
  return `${use} ${namespace} ${place}`;
}

function pick<Whole extends object, Key extends keyof Whole>(whole: Whole, keys: Key[]): Pick<Whole, Key> {
  return Object.fromEntries(keys.filter((key) => key in whole).map((key) => [key, whole[key]])) as Pick<
    Whole,
    Key
  >;
}

function trimMetadata(metadata: Metadata): Metadata {
  return {
    ...pick(metadata, ['name', 'namespace', 'uid', 'resourceVersion', 'generation', 'creationTimestamp']),
    ...pick(metadata, ['deletionTimestamp', 'deletionGracePeriodSeconds', 'finalizers', 'ownerReferences']),
    labels: pick(metadata.labels ?? {}, Object.values(LABELS)),
    annotations: pick(metadata.annotations ?? {}, [...Object.values(ANNOTATIONS), COMPLETION_INDEX]),
  };
}

function trimBatchJob({ metadata, spec, status = {} }: BatchJob): BatchJob {
  return {
    metadata: trimMetadata(metadata),
    spec: pick(spec, ['suspend', 'parallelism']),
    status: pick(status, ['conditions']),
  };
}

function trimStatefulSet({ metadata, spec, status = {} }: StatefulSet): StatefulSet {
  const annotations = pick(spec.template.metadata.annotations ?? {}, [ANNOTATIONS.template]);
  return {
    metadata: trimMetadata(metadata),
    spec: { replicas: spec.replicas, template: { metadata: { annotations } } },
    status: pick(status, ['observedGeneration']),
  };
}

function trimPod({ metadata, status }: Pod): Pod {
  const trimContainer = (container: ContainerStatus): ContainerStatus =>
    pick(container, ['name', 'state', 'lastState']);
  return {
    metadata: trimMetadata(metadata),
    status: {
      ...pick(status, ['phase', 'reason', 'message', 'conditions']),
      initContainerStatuses: status.initContainerStatuses?.map(trimContainer),
      containerStatuses: status.containerStatuses?.map(trimContainer),
    },
  };
}

function trimWarning(event: WarningEvent): WarningEvent {
  return {
    metadata: trimMetadata(event.metadata),
    ...pick(event, ['involvedObject', 'reason', 'message', 'lastTimestamp']),
  };
}
