import { z } from 'zod';
import { objectName } from './references.ts';
import { oneKeyOf } from './rules.ts';

const seconds = z.int().min(1).max(2_147_483_647);
const queue = z.strictObject({ queue: objectName.describe('The queue to join.') });

const quantities = z.record(z.string(), z.union([z.string(), z.number()]));
const texts = z.record(z.string(), z.string());

/** The pod is left open, since spelling it out would outgrow `kubectl apply`. The API server checks it later. */
const template = z.strictObject({
  metadata: z
    .strictObject({
      labels: texts.optional().describe('Labels of each pod.'),
      annotations: texts.optional().describe('Annotations of each pod.'),
    })
    .optional()
    .describe('Labels and annotations.'),
  spec: z.looseObject({}).optional().describe('Any fields of a pod spec.'),
});

/** The fields that shape a pod. `role` is also the name of its main container. */
function podFields(role: 'worker' | 'server') {
  const storage = z.strictObject({
    secretName: objectName
      .default('covey-storage')
      .describe(`The Secret whose keys become the AWS_* and COVEY_ROOT variables of each ${role}.`),
  });
  const resources = z.strictObject({
    requests: quantities.optional().describe(`What each ${role} is sure to get, such as cpu and memory.`),
    limits: quantities.optional().describe(`What each ${role} may use at most.`),
    claims: z.array(z.looseObject({})).optional().describe('Entries of template.spec.resourceClaims to use.'),
  });
  return {
    storage: storage.optional().describe('Where pods get their storage settings.'),
    resources: resources.optional().describe(`Requests and limits of each ${role}'s container.`),
    template: template
      .optional()
      .describe(`A pod template to merge in. The container named ${role} is the ${role}.`),
  };
}

const workerFields = podFields('worker');
export const serverFields = podFields('server');

/** How and where a job runs. None of these fields is part of its fingerprint. */
export const runPolicyFields = {
  workers: z.int().min(1).max(1000).default(1).describe('Pods. Locally, a multiplier of threads.'),
  threads: z
    .int()
    .min(1)
    .max(256)
    .optional()
    .describe("Ranks in each worker. Default: the pod's CPUs; locally, the machine's cores shared out."),
  storage: workerFields.storage,
  scheduling: oneKeyOf({
    native: z.strictObject({}).describe("Kubernetes' own PodGroup."),
    kueue: queue.describe('Admission by Kueue.'),
    volcano: queue.describe('A Volcano PodGroup.'),
    coscheduling: z.strictObject({}).describe('A PodGroup of the coscheduling plug-in.'),
  })
    .optional()
    .describe('Start all workers together or not at all.'),
  resources: workerFields.resources,
  template: workerFields.template,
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
    .describe('Restart a worker that gets nothing done for this long. It counts as a crash.'),
  ttlSecondsAfterFinished: z
    .int()
    .min(0)
    .max(2_147_483_647)
    .optional()
    .describe('Delete the job this long after it ends. Its result stays.'),
};
