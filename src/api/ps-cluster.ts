/** Parameter servers that jobs share. */
import { z } from 'zod';
import { API_VERSION, resourceMetadata } from './resource.ts';
import { uri } from './references.ts';
import { withRules } from './rules.ts';
import { serverFields } from './run-policy.ts';
import { condition, time } from './status.ts';

const MAX_SERVERS = 60;
const USUAL_COPIES = 2;

export const serverCount = z.int().min(1).max(MAX_SERVERS);

const psClusterFields = z.strictObject({
  servers: serverCount.default(1).describe('Server pods. `kubectl scale` sets this.'),
  replicas: z
    .int()
    .min(1)
    .max(5)
    .optional()
    .describe('Copies of each partition, each on another server. Default: 2, or 1 with one server.'),
  checkpoint: z
    .strictObject({
      uri: uri.describe('A folder for checkpoints. A cluster that starts empty recovers the last one there.'),
      intervalSeconds: z.int().min(1).max(2_147_483_647).default(300).describe('Time between checkpoints.'),
    })
    .optional()
    .describe('What to go back to when every copy of a partition is lost.'),
  ...serverFields,
});

export const psClusterSpec = withRules(psClusterFields, {
  cel: '!has(self.replicas) || self.replicas <= self.servers',
  holds: ({ replicas = 1, servers }) => replicas <= servers,
  message: 'replicas cannot exceed servers, since each copy needs a server of its own',
});
export type PSClusterSpec = z.output<typeof psClusterSpec>;

/** How many copies of each partition are kept. */
export function copiesOf({ servers, replicas }: { servers: number; replicas?: number }): number {
  return replicas ?? Math.min(USUAL_COPIES, servers);
}

export const psClusterPhase = z.enum(['Starting', 'Ready', 'Updating', 'Recovering', 'Failed']);
export type PSClusterPhase = z.output<typeof psClusterPhase>;

/** One of the servers writes this, so the operator needs no connection to them. */
const serversReport = z.object({
  observedGeneration: z.int().describe('The generation of the spec that the servers had seen.'),
  servers: z.int().describe('The number of servers that they are working towards.'),
  replicas: z.int().describe('The number of copies that they are working towards.'),
  members: z.array(z.int()).describe('The servers that may hold data. Any other can be stopped.'),
  isSettled: z.boolean().describe('Whether every partition has its copies, and none is moving.'),
  matrices: z.int().describe('Matrices and vectors held.'),
  bytes: z.int().describe('Bytes held, copies included.'),
  lastCheckpointTime: time.optional().describe('When the last checkpoint was taken.'),
  lastRollback: z
    .object({
      time: time.describe('When it happened.'),
      checkpoint: z.string().optional().describe('The checkpoint that they went back to.'),
    })
    .optional()
    .describe('The last time that the servers went back.'),
  problem: z.string().optional().describe('What keeps a move, a checkpoint or a recovery from finishing.'),
});
export type ServersReport = z.output<typeof serversReport>;

const register = z.object({
  version: z.int().describe('Rises with each change.'),
  text: z.string().optional().describe('In a form that only the servers read.'),
});

export const psClusterStatus = z.object({
  phase: psClusterPhase.optional().describe('Whether the servers are as the spec asks.'),
  reason: z.string().max(128).optional().describe('Why it is in this phase, as one word.'),
  message: z.string().max(4096).optional().describe('Why it is in this phase, for a person.'),
  conditions: z.array(condition).max(16).optional().describe('Standard Kubernetes conditions.'),
  observedGeneration: z.int().optional().describe('The generation of the spec that this status describes.'),
  servers: z.int().optional().describe('Server pods, those that are being drained included.'),
  readyServers: z.int().optional().describe('Servers that have joined and hold their partitions.'),
  selector: z.string().max(512).optional().describe('Selects the server pods.'),
  address: z.string().max(512).optional().describe('Where clients connect, as HOST:PORT.'),
  secretName: z.string().max(253).optional().describe('The Secret that clients authenticate with.'),
  matrices: z.int().optional().describe('Matrices and vectors held.'),
  bytes: z.int().optional().describe('Bytes held by all servers, copies included.'),
  lastCheckpointTime: time.optional().describe('When the last checkpoint was taken.'),
  lastRollbackTime: time.optional().describe('When the servers last went back to a checkpoint, or lost all.'),
  report: serversReport.optional().describe("The servers' own account, for the operator."),
  register: register.optional().describe('Where the servers settle which of them are in the cluster.'),
});
export type PSClusterStatus = z.output<typeof psClusterStatus>;

export const psCluster = z.strictObject({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal('PSCluster'),
  metadata: resourceMetadata,
  spec: psClusterSpec,
  status: psClusterStatus.optional(),
});
export type PSCluster = z.output<typeof psCluster>;
