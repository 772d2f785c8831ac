/** `Tasks.share`: parts wait in the output folder, so that a rank can take over the task of one that is lost. */
import type { Parts, SharedParts, ShareOptions } from '../../../algorithms/tasks.ts';
import { allGatherJson } from '../../../gang/json.ts';
import { UserError } from '../../../support/errors.ts';
import { hashJson } from '../../../support/hash.ts';
import { loadIntact, saveChecked, stageCheckpoints, type CheckpointPlace } from '../checkpoints.ts';

const DEFAULT_CACHE_BYTES = 256 * 2 ** 20;

export async function shareParts(
  place: CheckpointPlace,
  { name, ownParts }: { name: string; ownParts: () => Parts },
  { cacheBytes = DEFAULT_CACHE_BYTES }: ShareOptions = {},
): Promise<SharedParts> {
  const { gang, attempt } = place;
  const prefix = `of-${gang.size}-parts-${hashJson(name).slice(0, 16)}-`;
  const listed = await stageCheckpoints(place, prefix).stage('sharing', async () => {
    const own: string[] = [];
    for await (const part of ownParts()) {
      own.push(`${prefix}${gang.rank}-${own.length}`);
      await saveChecked(attempt, own.at(-1)!, part);
    }
    return Buffer.from(JSON.stringify((await allGatherJson(gang, own)).flat()));
  });
  const notes = JSON.parse(new TextDecoder().decode(listed)) as string[];

  // Epochs go round all parts, so a cache that put out its oldest part would never hit.
  const cache = new Map<number, Uint8Array>();
  let room = cacheBytes;
  async function load(part: number): Promise<Uint8Array> {
    const note = notes[part];
    if (note === undefined) throw new RangeError(`There is no part ${part}: "${name}" has ${notes.length}.`);
    const stored = await loadIntact(attempt, note);
    if (!stored) {
      throw new UserError(
        `Part ${part} of "${name}" is lost or damaged. Delete _attempts in the output folder, and run the job again.`,
      );
    }
    const bytes = new Uint8Array(stored);
    if (bytes.length <= room) {
      room -= bytes.length;
      cache.set(part, bytes);
    }
    return bytes;
  }
  return { count: notes.length, read: async (part) => cache.get(part) ?? load(part) };
}
