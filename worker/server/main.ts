/** What a pod of a PSCluster runs. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { isIPv6 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { copiesOf } from '../../src/api/ps-cluster.ts';
import {
  connectionVariables,
  SERVER_PORT,
  SERVER_PROBE_PORT,
  serverAssignment,
  serverVariables,
  type ServerAssignment,
} from '../../src/api/server-protocol.ts';
import { EXIT_CODES, workerVariables } from '../../src/api/worker-protocol.ts';
import { connectToCluster, hasStatus } from '../../src/kubernetes/client.ts';
import type { RunningServer, ServerOptions } from '../../src/ps/contract.ts';
import { startServer } from '../../src/ps/index.ts';
import { messageOf } from '../../src/support/errors.ts';
import { createLogger } from '../../src/support/log.ts';
import { durableUri } from '../durable-uri.ts';
import { requiredVariable } from '../pod.ts';
import { exitOnFailure } from '../report.ts';
import { FOLLOW_INTERVAL_MS, SpecFollower } from './follow-spec.ts';
import { ClusterGoneError, ClusterResource } from './resource.ts';

/** The rest is for calls in flight, copies being made, and Node itself. */
const MATRIX_SHARE_OF_MEMORY = 0.6;

const log = createLogger('server');
const variable = (name: string): string => requiredVariable(process.env, name);

let running: { server: RunningServer; resource: ClusterResource } | undefined;
let isStopping = false;

async function main(): Promise<void> {
  const assignment = serverAssignment.parse(JSON.parse(variable(serverVariables.assignment)));
  const checkpoint = checkpointOf(assignment);
  const index = Number(variable(workerVariables.podName).split('-').at(-1));
  const podAddress = variable(workerVariables.podAddress);
  await serveProbes();

  const resource = new ClusterResource(await connectToCluster(process.env, { timeoutMs: 5000 }), assignment);
  const { spec } = await resource.fetch();
  const server = await startServer({
    index,
    servers: spec.servers,
    replicas: copiesOf(spec),
    address: { host: isIPv6(podAddress) ? '::' : '0.0.0.0', port: SERVER_PORT },
    advertisedHost: podAddress,
    secret: variable(connectionVariables.secret),
    register: resource,
    checkpoint,
    memoryBytes: Math.floor(Number(variable(serverVariables.memoryBytes)) * MATRIX_SHARE_OF_MEMORY),
    log: (message) => log.info(message),
  });
  running = { server, resource };
  log.info({ cluster: assignment.name, index }, 'Started');
  await follow(new SpecFollower(server, resource, index));
}

function checkpointOf({ checkpoint, durablePaths }: ServerAssignment): ServerOptions['checkpoint'] {
  if (!checkpoint) return undefined;
  const root = process.env.COVEY_ROOT || undefined;
  return { ...checkpoint, uri: durableUri('spec.checkpoint.uri', checkpoint.uri, root, durablePaths) };
}

async function serveProbes(): Promise<void> {
  const probes = createServer(({ url }, response) => {
    const isWell = url === '/healthz' || (running?.server.isReady && !isStopping);
    response.writeHead(isWell ? 200 : 503).end();
  });
  await once(probes.listen(SERVER_PROBE_PORT), 'listening');
}

/** The servers serve on through an outage of the API server. */
async function follow(follower: SpecFollower): Promise<never> {
  for (let lastProblem: string | undefined; ; await sleep(FOLLOW_INTERVAL_MS)) {
    const problem = await follower.step().then(() => undefined, messageOf);
    if (problem && problem !== lastProblem) {
      log.warn({ problem }, 'Cannot follow the PSCluster; trying again');
    }
    lastProblem = problem;
  }
}

/** When the whole cluster is being deleted, with the servers' rights, there is nobody to hand anything to. */
async function isGone(resource: ClusterResource): Promise<boolean> {
  const error = await resource.fetch().catch((failure: unknown) => failure);
  return error instanceof ClusterGoneError || hasStatus(error, 401, 403);
}

async function untilGone(resource: ClusterResource): Promise<void> {
  while (!(await isGone(resource))) await sleep(FOLLOW_INTERVAL_MS);
}

/** The kubelet's grace period bounds this. */
async function stop(): Promise<never> {
  isStopping = true;
  log.info('Stopping');
  if (running && !(await isGone(running.resource))) {
    await Promise.race([running.server.drain(), untilGone(running.resource)]);
    await running.server.close();
  }
  process.exit(EXIT_CODES.done);
}

const fail = (error: unknown): never => exitOnFailure(error, log);
for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => void stop().catch(fail));
process.on('uncaughtException', fail);
await main().catch(fail);
