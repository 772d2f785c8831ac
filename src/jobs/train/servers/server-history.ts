/** What a job remembers of its parameter servers, to notice when they no longer hold what it wrote. */
import { randomUUID } from 'node:crypto';
import { allGatherJson, broadcastJson } from '../../../gang/json.ts';
import { RolledBackError } from '../../../ps/errors.ts';
import type { ParameterServer } from '../../../ps/types.ts';
import { hashJson } from '../../../support/hash.ts';
import type { CheckpointPlace } from '../checkpoints.ts';

/** This many hex digits of a hash make a whole number that a float64 holds. */
const HASH_DIGITS = 13;

export interface ServerHistory {
  /** Changes whenever writes of the job are lost. The job's checkpoints hold only within one scope. */
  scope: number;
  /** How often it has changed. */
  rollbacks: number;
  /** The scope in which a run of tasks ended, if the servers still have its writes, or else the present one. */
  scopeOfRun(hash: string): Promise<number>;
  noteRun(hash: string, scope: number): Promise<void>;
}

/** The job's name on the servers. It lasts until the commit, so a resumed job has the same, and a later run another. */
export async function serverJobOf({ gang, attempt }: CheckpointPlace): Promise<string> {
  const claimed =
    gang.rank === 0
      ? await attempt.claimNote(`of-${gang.size}-server-job`, Buffer.from(randomUUID()))
      : undefined;
  return broadcastJson(gang, claimed?.toString());
}

export async function openServerHistory(
  client: ParameterServer,
  place: CheckpointPlace,
): Promise<ServerHistory> {
  const { gang } = place;
  // The servers free an abandoned job within one generation. This mark goes with it, and comes back as another.
  const mark = await client.vector('covey-mark', { dimension: 1, initial: Math.random() });
  const scope = numberOf(hashJson([client.generation, ...(await mark.pull())]));
  if ((await allGatherJson(gang, scope)).some((other) => other !== scope)) {
    throw new RolledBackError('The parameter servers went back while the ranks connected.');
  }
  const rollbacks = await broadcastJson(
    gang,
    gang.rank === 0 ? await noteScope(String(scope), place) : undefined,
  );
  // Kept on the servers, so that it goes back with the writes that it vouches for.
  const runs = await client.vector('covey-runs', { sparse: true, partitions: 1 });
  return {
    scope,
    rollbacks,
    scopeOfRun: async (hash) => (await runs.pull({ indices: [numberOf(hash)] }))[0] || scope,
    noteRun: (hash, ranIn) => runs.update([ranIn], { indices: [numberOf(hash)] }),
  };
}

function numberOf(hash: string): number {
  return Number.parseInt(hash.slice(0, HASH_DIGITS), 16);
}

async function noteScope(scope: string, { gang, attempt }: CheckpointPlace): Promise<number> {
  const note = `of-${gang.size}-server-scopes`;
  const scopes = (await attempt.loadNote(note))?.toString().split('\n') ?? [];
  if (scopes.at(-1) === scope) return scopes.length - 1;
  await attempt.saveNote(note, Buffer.from([...scopes, scope].join('\n')));
  return scopes.length;
}
