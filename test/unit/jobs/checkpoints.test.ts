import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { rankCheckpoints } from '../../../src/jobs/train/checkpoints.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { openAttempt } from '../../../src/storage/results/index.ts';
import { scratchFolder } from '../../support/folders.ts';
import { onLocalRanks } from '../../support/gangs.ts';
import { filesBelow } from '../../support/jobs.ts';

/** Restores, then saves [round, rank]. Returns what each rank restored, and what the user was told. */
async function attemptRound(folder, size, round) {
  const messages = [];
  const attempt = openAttempt(openStorage(), folder, 'test');
  const restored = await onLocalRanks(size, async (gang) => {
    const checkpoints = await rankCheckpoints({ gang, attempt, inform: (message) => messages.push(message) });
    const state = await checkpoints.restore();
    await checkpoints.save(() => Uint8Array.of(round, gang.rank));
    return state && [...state];
  });
  return { restored, messages };
}

it('gives each rank its own state of the last save that all completed', async () => {
  const folder = scratchFolder();
  expect((await attemptRound(folder, 2, 1)).restored).toEqual([undefined, undefined]);
  expect((await attemptRound(folder, 2, 2)).restored).toEqual([
    [1, 0],
    [1, 1],
  ]);
  const newestOfRankOne = filesBelow(folder).find((name) => name.endsWith('state-1-1'));
  writeFileSync(join(folder, newestOfRankOne), 'cut off');
  expect((await attemptRound(folder, 2, 3)).restored).toEqual([
    [1, 0],
    [1, 1],
  ]);
  expect((await attemptRound(folder, 2, 4)).restored).toEqual([
    [3, 0],
    [3, 1],
  ]);
});

it('starts over, saying so, when the number of ranks changes', async () => {
  const folder = scratchFolder();
  await attemptRound(folder, 2, 1);
  expect(await attemptRound(folder, 1, 2)).toEqual({
    restored: [undefined],
    messages: [expect.stringMatching(/Starting over.*was 2 and is now 1/)],
  });
});
