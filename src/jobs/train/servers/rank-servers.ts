/** One rank's use of the parameter servers, for as long as one gang lasts. */
import { randomUUID } from 'node:crypto';
import type { JobParameterServer, TrainResult } from '../../../algorithms/algorithm.ts';
import type { Gang } from '../../../gang/gang.ts';
import { broadcastJson } from '../../../gang/json.ts';
import { connectParameterServer, RolledBackError } from '../../../ps/index.ts';
import type { ParameterServer } from '../../../ps/types.ts';
import { UserError } from '../../../support/errors.ts';
import { rankCheckpoints, type CheckpointPlace } from '../checkpoints.ts';
import type { ServerSeat } from './messages.ts';
import type { ServerContext } from './with-servers.ts';
import { RankTasks } from './rank-tasks.ts';
import { openServerHistory, serverJobOf } from './server-history.ts';
import { shareParts } from './shared-parts.ts';
import { WriteSteps } from './write-steps.ts';

export async function trainWithServers(
  seat: ServerSeat,
  place: CheckpointPlace & { warn: (message: string) => void },
  train: (context: ServerContext) => Promise<TrainResult>,
): Promise<TrainResult & { serverJob: string }> {
  const { gang } = place;
  const { connection, root, port } = seat;
  const tasks = new RankTasks(port);
  const steps = new WriteSteps(gang, () => client.flush());
  const job = await serverJobOf(place);
  const client = await connectParameterServer({
    ...connection,
    job,
    root,
    signal: tasks.stopped,
    nextOnce: () => steps.next(),
    readModule: async (reference) =>
      (await import('./read-module.ts')).readModule(reference, seat, tasks.stopped),
  });

  let history = await openServerHistory(client, place);
  const { scope, rollbacks } = history;
  if (rollbacks > 0) {
    place.warn(
      `The parameter servers went back to a checkpoint or started empty (rollback ${rollbacks} of this job). ` +
        'The job makes again the writes that they lost.',
    );
  }
  async function recover(id?: string): Promise<void> {
    await client.flush();
    await gang.barrier();
    if (gang.rank === 0) await client.recover(id);
    await gang.barrier();
    if (gang.rank !== 0) await client.rejoin();
    history = await openServerHistory(client, place);
  }
  const result = await train({
    parameterServer: await viewForJob(client, gang, recover),
    checkpoints: steps.keptIn(await rankCheckpoints(place, `${scope}-`)),
    tasks: {
      share: (name, ownParts, options) => shareParts(place, { name, ownParts }, options),
      run: (run) => tasks.run(run, { history, steps }),
    },
  }).catch((error: unknown) => refuseStaleHandle(error, client));
  await client.flush();
  await client.close();
  const metrics = rollbacks > 0 ? { ...result.metrics, serverRollbacks: rollbacks } : result.metrics;
  return { ...result, metrics, serverJob: job };
}

async function viewForJob(
  client: ParameterServer,
  gang: Gang,
  recover: ParameterServer['recover'],
): Promise<JobParameterServer> {
  const gangName = await broadcastJson(gang, randomUUID().slice(0, 8));
  return {
    get generation() {
      return client.generation;
    },
    matrix: (name, options) => client.matrix(name, options),
    vector: (name, options) => client.vector(name, options),
    findMatrix: (name) => client.findMatrix(name),
    findVector: (name) => client.findVector(name),
    // Ranks resume from one point, however far apart their clocks were, so each gang gets new ones.
    clock: (name, options) => client.clock(`${name}-${gangName}`, options),
    flush: () => client.flush(),
    checkpoint: () => client.checkpoint(),
    recover,
  };
}

/** A RolledBackError from a client that is sound came from a handle of before `recover`. Starting over cannot help. */
async function refuseStaleHandle(error: unknown, client: ParameterServer): Promise<never> {
  if (!(error instanceof RolledBackError)) throw error;
  await client.flush();
  throw new UserError(
    'A matrix, vector or clock from before parameterServer.recover was used. Open it again.',
  );
}
