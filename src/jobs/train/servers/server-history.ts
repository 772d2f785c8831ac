/** What a job remembers of its parameter servers, to notice when they no longer hold what it wrote. */
import { randomUUID } from 'node:crypto';
import { allGatherJson, broadcastJson } from '../../../gang/json.ts';
import { RolledBackError } from '../../../ps/errors.ts';
import type { ParameterServer } from '../../../ps/types.ts';
import { hashJson } from '../../../support/hash.ts';
import type { CheckpointPlace } from '../checkpoints.ts';

export interface ServerState {
  /** Changes whenever writes of the job are lost. Checkpoints and results of tasks hold only within one scope. */
  scope: string;
  /** How often it has changed. */
  rollbacks: number;
}

/** The job's name on the servers. It lasts until the commit, so a resumed job has the same, and a later run another. */
export async function serverJobOf({ gang, attempt }: CheckpointPlace): Promise<string> {
  const claimed =
    gang.rank === 0
      ? await attempt.claimNote(`of-${gang.size}-server-job`, Buffer.from(randomUUID()))
      : undefined;
  return broadcastJson(gang, claimed?.toString());
}

export async function findServerState(client: ParameterServer, place: CheckpointPlace): Promise<ServerState> {
  const { gang } = place;
  // The servers free an abandoned job within one generation. This mark goes with it, and comes back as another.
  const mark = await client.vector('covey-mark', { dimension: 1, initial: Math.random() });
  const scope = hashJson([client.generation, ...(await mark.pull())]).slice(0, 16);
  if ((await allGatherJson(gang, scope)).some((other) => other !== scope)) {
    throw new RolledBackError('The parameter servers went back while the ranks connected.');
  }
  const rollbacks = await broadcastJson(gang, gang.rank === 0 ? await noteScope(scope, place) : undefined);
  return { scope, rollbacks };
}

async function noteScope(scope: string, { gang, attempt }: CheckpointPlace): Promise<number> {
  const note = `of-${gang.size}-server-scopes`;
  const scopes = (await attempt.loadNote(note))?.toString().split('\n') ?? [];
  if (scopes.at(-1) === scope) return scopes.length - 1;
  await attempt.saveNote(note, Buffer.from([...scopes, scope].join('\n')));
  return scopes.length;
}
