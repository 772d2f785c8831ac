/** Runs the program of each rank of this process, for as long as one gang lasts. */
import { GangLostError } from '../../gang/gang.ts';
import { transferListOf, type GangSession } from '../../gang/session.ts';
import { openAttempt } from '../../storage/results/index.ts';
import { UserError } from '../../support/errors.ts';
import { attemptNameOf, type JobRun } from '../job-run.ts';
import { isInterruption, type RankThread } from '../threads/rank-threads.ts';
import { TaskRelay } from './servers/task-relay.ts';
import type { Trained } from './train-rank.ts';
import type { TrainMethods } from './train-thread.ts';

const REJOIN_POLL_MS = 250;

/** Only rank 0's process gets the model. */
export async function trainOnce(
  { storage, prepared, environment }: JobRun,
  threads: RankThread<TrainMethods>[],
  session: GangSession,
): Promise<Trained | undefined> {
  const { parameterServer: connection, root } = environment;
  const attempt = openAttempt(storage, prepared.outputUri, attemptNameOf(prepared));
  const relay = connection && new TaskRelay(environment, attempt);
  const failures: unknown[] = [];
  let isOver = false;
  function fail(error: unknown): undefined {
    if (isOver) return;
    failures.push(error);
    session.close();
    relay?.close();
    for (const thread of threads) thread.interrupt();
  }

  // Ranks that work through the servers notice no loss. They go on, and break off once a replacement is there.
  async function makeWayForReplacement(): Promise<void> {
    if (await environment.canGangFormAgain?.()) fail(new GangLostError('A worker is ready to rejoin.'));
  }
  const watch = relay && setInterval(() => void makeWayForReplacement(), REJOIN_POLL_MS);

  const calls = session.seats.map((seat, index) => {
    const servers = relay && { connection, root, port: relay.rankPorts[index]! };
    const ports = [...transferListOf(seat), ...(servers ? [servers.port] : [])];
    return threads[index]!.call('train', { seat, servers }, ports).catch(fail);
  });
  const [first] = await Promise.all(calls);
  isOver = true;
  clearInterval(watch);
  relay?.close();
  if (failures.length === 0 || first) return first;
  const causes = failures.filter((error) => !isInterruption(error));
  const faults = causes.filter((error) => !isSetback(error));
  throw faults.find((error) => error instanceof UserError) ?? faults[0] ?? causes[0] ?? failures[0];
}

/** After these the gang forms again, and every rank runs its program anew. */
export function isSetback(error: unknown): error is Error {
  return error instanceof Error && ['GangLostError', 'RolledBackError'].includes(error.name);
}
