import { messageOf } from '../../support/errors.ts';
import type { ClusterSize, ClusterStatus, Connection } from '../contract.ts';
import { ServersUnreachableError, TryAgainError } from '../errors.ts';
import type { Request } from '../wire/messages.ts';
import { CONTROL_SILENCE_MS, Peer } from '../wire/peer.ts';

const ANSWER_MS = 10_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** As the first server that answers sees it. */
export function readClusterStatus(connection: Connection): Promise<ClusterStatus> {
  return askAny(connection, { kind: 'status' });
}

/** Resolves when the servers know the new size. The partitions move after that. */
export function resizeCluster(connection: Connection, size: ClusterSize): Promise<void> {
  return askAny(connection, { kind: 'resize', size });
}

/**
 * Takes the servers back to a checkpoint (default: the last). Unlike a client, it needs none of their data, so it works
 * when they cannot load their own. A server first reads the whole checkpoint, which takes as long as it takes.
 */
export function recoverCluster(connection: Connection, checkpoint?: string): Promise<void> {
  return askAny(connection, { kind: 'recover', checkpoint }, MAX_TIMER_MS);
}

async function askAny<Value>(
  { addresses, secret }: Connection,
  request: Request,
  waitMs = ANSWER_MS,
): Promise<Value> {
  const problems: string[] = [];
  for (const address of addresses) {
    const peer = new Peer(address, { secret, silenceMs: CONTROL_SILENCE_MS });
    const timer = setTimeout(() => peer.hangUp(), waitMs);
    try {
      return (await peer.call<Value>(request)).value;
    } catch (error) {
      if (!(error instanceof TryAgainError)) throw error;
      problems.push(messageOf(error));
    } finally {
      clearTimeout(timer);
      peer.hangUp();
    }
  }
  throw new ServersUnreachableError(`No parameter server answered (${problems.join('; ')}).`);
}
