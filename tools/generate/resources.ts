import type { z } from 'zod';
import { codeJobSpec, trainJobSpec } from '../../src/api/jobs.ts';
import { psClusterSpec, psClusterStatus } from '../../src/api/ps-cluster.ts';
import { jobStatus } from '../../src/api/status.ts';
import type { ResourceKind } from '../../src/kubernetes/paths.ts';

export interface ResourceDefinition {
  kind: ResourceKind;
  shortName: string;
  description: string;
  spec: z.ZodType;
  status: z.ZodType;
  /** What `kubectl get` shows. Those with a priority need `-o wide`. */
  columns: { name: string; type: string; jsonPath: string; description?: string; priority?: number }[];
  /** The paths that `kubectl scale` and autoscalers use. */
  scale?: Record<string, string>;
}

const PHASE = { name: 'Phase', type: 'string', jsonPath: '.status.phase' };
const REASON = { name: 'Reason', type: 'string', jsonPath: '.status.reason' };
const AGE = { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' };
const MESSAGE = { name: 'Message', type: 'string', jsonPath: '.status.message', priority: 1 };

const ofJobs = {
  status: jobStatus.describe('What the job has done so far.'),
  columns: [
    PHASE,
    { name: 'Stage', type: 'string', jsonPath: '.status.progress.stage' },
    { name: 'Progress', type: 'integer', jsonPath: '.status.progress.percent', description: 'Percent done.' },
    { name: 'Metric', type: 'string', jsonPath: '.status.mainMetric' },
    REASON,
    { name: 'Restarts', type: 'integer', jsonPath: '.status.restarts' },
    AGE,
    { name: 'Output', type: 'string', jsonPath: '.status.outputUri', priority: 1 },
    MESSAGE,
  ],
};

export const JOBS: ResourceDefinition[] = [
  {
    kind: 'TrainJob',
    shortName: 'cvt',
    description: 'Trains a model from data.',
    spec: trainJobSpec.describe('What the job is to do.'),
    ...ofJobs,
  },
  {
    kind: 'CodeJob',
    shortName: 'cvc',
    description: 'Applies a model to every row of the data, or converts the data.',
    spec: codeJobSpec.describe('What the job is to do.'),
    ...ofJobs,
  },
];

export const PS_CLUSTER: ResourceDefinition = {
  kind: 'PSCluster',
  shortName: 'cvps',
  description: 'Parameter servers that jobs share.',
  spec: psClusterSpec.describe('The servers to run.'),
  status: psClusterStatus.describe('How the servers are, and what they hold.'),
  columns: [
    PHASE,
    { name: 'Servers', type: 'integer', jsonPath: '.spec.servers' },
    { name: 'Ready', type: 'integer', jsonPath: '.status.readyServers' },
    { name: 'Matrices', type: 'integer', jsonPath: '.status.matrices' },
    { name: 'Bytes', type: 'integer', jsonPath: '.status.bytes' },
    { name: 'Checkpoint', type: 'date', jsonPath: '.status.lastCheckpointTime' },
    REASON,
    AGE,
    { name: 'Address', type: 'string', jsonPath: '.status.address', priority: 1 },
    MESSAGE,
  ],
  scale: {
    specReplicasPath: '.spec.servers',
    statusReplicasPath: '.status.servers',
    labelSelectorPath: '.status.selector',
  },
};
