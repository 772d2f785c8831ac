/** What the operator hands a worker, and what a worker reports back. Both sides tolerate added fields. */
import { z } from 'zod';
import { job } from './jobs.ts';
import { score } from './score.ts';
import { metrics, progress } from './status.ts';

export const EXIT_CODES = { done: 0, failure: 1, userError: 2 } as const;

export const workerVariables = {
  /** The path of a JSON file that holds a WorkerAssignment, mounted from the run's own Secret. */
  assignmentFile: 'COVEY_ASSIGNMENT_FILE',
  index: 'JOB_COMPLETION_INDEX',
  podName: 'COVEY_POD_NAME',
  podAddress: 'COVEY_POD_ADDRESS',
  /** Overrides GANG_PORT, for pods on the host's network. 0 stands for any free port. */
  gangPort: 'COVEY_GANG_PORT',
  /** The container's CPU limit, else its request, in thousandths of a core. Unset when it has neither. */
  milliCpus: 'COVEY_MILLI_CPUS',
  /** Holds NAME/KEY for each module reference to a ConfigMap. */
  configMapFolder: 'COVEY_CONFIG_MAP_FOLDER',
  /** Where the worker leaves its WorkerReport. Default: /dev/termination-log. */
  reportFile: 'COVEY_REPORT_FILE',
} as const;

export const GANG_PORT = 7711;

/** Where a pod that runs a user's image finds the worker. */
export const RUNTIME_FOLDER = '/var/run/covey/runtime';

export const workerAssignment = z.object({
  job,
  /** The same for every worker of one run of one job, replacements included. */
  runId: z.string(),
  /** The full output uri of each TrainJob that the job names. */
  trainJobOutputs: z.record(z.string(), z.string()),
  /** Mount paths of volumes that outlive the pod. An output anywhere else on its disk is refused. */
  durablePaths: z.array(z.string()),
  /** The run's keys all start with `keyPrefix`, and the url's user can reach no others. */
  redis: z.object({ url: z.string(), keyPrefix: z.string() }),
  /** Proves to other pods that a connection comes from this run. */
  gangSecret: z.string(),
});
export type WorkerAssignment = z.output<typeof workerAssignment>;

/** A hash from pod name to that pod's latest Heartbeat, as JSON. */
export function heartbeatKey(keyPrefix: string): string {
  return `${keyPrefix}heartbeats`;
}

/** The job's `status.restarts`, which the operator keeps there for the report while it is above 0. */
export function restartsKey(keyPrefix: string): string {
  return `${keyPrefix}restarts`;
}

export const HEARTBEAT_INTERVAL_MS = 1000;

export const heartbeat = z.object({
  /** Rises with every beat. The operator times the changes itself, so the pods' clocks do not matter. */
  beat: z.int(),
  threads: z.int(),
  /** Absent until the worker has met the others and begun. */
  progress: progress.optional(),
});
export type Heartbeat = z.output<typeof heartbeat>;

/** The container's termination message, so that a result is known even if Redis is lost. At most 4,096 bytes. */
export const workerReport = z.discriminatedUnion('outcome', [
  z.object({
    outcome: z.literal('complete'),
    outputUri: z.string(),
    fingerprint: z.string(),
    metrics,
    headline: score.optional(),
    ranks: z.int(),
  }),
  z.object({ outcome: z.literal('failed'), reason: z.string(), message: z.string() }),
]);
export type WorkerReport = z.output<typeof workerReport>;
