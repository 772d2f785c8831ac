/** What goes into a decision about one job, and what comes out. Times are milliseconds since 1970. */
import type { JobStatus, Progress } from '../../src/api/status.ts';
import type { BatchJob, Pod, StoredCluster, StoredJob, WarningEvent } from '../objects.ts';

/** The reason and message of a status. */
export interface Cause {
  reason: string;
  message: string;
}

/** Why pods could not be asked for. One that is not `final` is tried again until the start-up deadline. */
export interface Refusal extends Cause {
  final: boolean;
}

/** What a pod's heartbeats say. `absent` has yet to send one; `silent` has sent none for too long. */
export interface Pulse {
  state: 'absent' | 'beating' | 'silent';
  threads?: number;
  progress?: Progress;
}

export interface Observation {
  now: number;
  job: StoredJob;
  /** What is wrong with the spec, in ways that the API server cannot check. */
  specProblem?: Refusal;
  /** Finds a TrainJob of the same namespace. */
  trainJob(name: string): StoredJob | undefined;
  /** Finds a PSCluster of the same namespace. */
  psCluster(name: string): StoredCluster | undefined;
  /** The jobs of the same namespace whose output is a place, as `placeWritten` spells it. */
  jobsWriting(place: string): StoredJob[];
  /** Of every launch. */
  ownClusters: StoredCluster[];
  batchJobs: BatchJob[];
  pods: Pod[];
  /** The latest warning about a pod or a Kubernetes Job. */
  warningAbout(uid: string): WarningEvent | undefined;
  /** Undefined while it is not known: Redis is away, or has not been asked yet. */
  pulseOf(pod: Pod): Pulse | undefined;
  redisProblem?: string;
  /** The answer to the last try at a launch. */
  refusalOf(launch: number): Refusal | undefined;
}

export type Action =
  /** Create whatever is missing of the present launch. */
  | { type: 'launch'; trainJobOutputs: Record<string, string> }
  | { type: 'resize'; batchJob: BatchJob }
  /** Free the gang's reservation. Finished pods are kept for their logs. */
  | { type: 'stop'; batchJob: BatchJob; endsPods: boolean }
  | { type: 'deleteBatchJob'; batchJob: BatchJob }
  /** Have the pod replaced without the Job controller's back-off. */
  | { type: 'hastenReplacement'; pod: Pod }
  | { type: 'deletePod'; pod: Pod; force: boolean }
  | { type: 'createServers' }
  | { type: 'deleteServers'; cluster: StoredCluster }
  | { type: 'deleteJob' };

export interface Notice extends Cause {
  type: 'Normal' | 'Warning';
}

/** The status is stored first. Only then are the notices sent as Events and the actions taken. */
export interface Decision {
  status: JobStatus;
  notices: Notice[];
  actions: Action[];
  /** When to decide again even if nothing changes. */
  wakeAt?: number;
}
