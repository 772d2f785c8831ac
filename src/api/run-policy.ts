import { z } from 'zod';
import { objectName } from './references.ts';
import { oneKeyOf } from './rules.ts';

const seconds = z.int().min(1).max(2_147_483_647);
const queue = z.strictObject({ queue: objectName.describe('The queue to join.') });

/** A Kubernetes object that the CRD leaves open: spelling out a pod would outgrow `kubectl apply`. */
const openObject = z.record(z.string(), z.unknown());

/** How and where a job runs. None of these fields is part of its fingerprint. */
export const runPolicyFields = {
  workers: z.int().min(1).max(1000).default(1).describe('Pods. Locally, a multiplier of threads.'),
  threads: z
    .int()
    .min(1)
    .max(256)
    .optional()
    .describe("Ranks in each worker. Default: the pod's CPUs; locally, the machine's cores shared out."),
  storage: z
    .strictObject({
      secretName: objectName
        .default('covey-storage')
        .describe('The Secret whose keys become the AWS_* and COVEY_ROOT variables of each worker.'),
    })
    .optional()
    .describe('Where pods get their storage settings.'),
  scheduling: oneKeyOf({
    native: z.strictObject({}).describe("Kubernetes' own PodGroup."),
    kueue: queue.describe('Admission by Kueue.'),
    volcano: queue.describe('A Volcano PodGroup.'),
    coscheduling: z.strictObject({}).describe('A PodGroup of the coscheduling plug-in.'),
  })
    .optional()
    .describe('Start all workers together or not at all.'),
  resources: openObject.optional().describe("Requests and limits of each worker's container."),
  template: openObject
    .optional()
    .describe('A pod template to merge in. The container named worker is the worker.'),
  suspend: z.boolean().default(false).describe('Remove the pods and keep the checkpoints.'),
  backoffLimit: z
    .int()
    .min(0)
    .max(10_000)
    .default(6)
    .describe('How many worker crashes to bear. Evictions and lost nodes are not counted.'),
  activeDeadlineSeconds: seconds.optional().describe('Fail a job that has run this long, suspension aside.'),
  startupDeadlineSeconds: seconds
    .default(600)
    .describe('Fail a job whose workers cannot start in this time.'),
  progressDeadlineSeconds: seconds
    .default(900)
    .describe('Restart a worker that gets nothing done for this long.'),
  ttlSecondsAfterFinished: z
    .int()
    .min(0)
    .max(2_147_483_647)
    .optional()
    .describe('Delete the job this long after it ends. Its result stays.'),
};
