/** What the operator hands the servers of a PSCluster, and their clients. */
import { z } from 'zod';
import { psClusterSpec } from './ps-cluster.ts';

export const SERVER_PORT = 7712;
export const SERVER_PROBE_PORT = 7713;

/** The keys of a cluster's Secret, which are also the variables of a client's pod. */
export const connectionVariables = { address: 'COVEY_PS_ADDRESS', secret: 'COVEY_PS_SECRET' } as const;

export const serverVariables = {
  /** A ServerAssignment, as JSON. */
  assignment: 'COVEY_SERVER_ASSIGNMENT',
  /** The container's memory limit, else its node's memory. */
  memoryBytes: 'COVEY_MEMORY_BYTES',
} as const;

/** A change to it replaces the pods, so the cluster's size is not here. Servers read that from the resource. */
export const serverAssignment = z.object({
  namespace: z.string(),
  name: z.string(),
  uid: z.string(),
  checkpoint: psClusterSpec.shape.checkpoint,
  /** Mount paths of volumes that outlive the pod. */
  durablePaths: z.array(z.string()),
});
export type ServerAssignment = z.output<typeof serverAssignment>;
