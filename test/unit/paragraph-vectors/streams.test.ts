import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { inputSpec } from '../../../src/api/input.ts';
import { listInput, planInput } from '../../../src/data/input.ts';
import { Spill } from '../../../src/data/spill.ts';
import { Pipeline } from '../../../src/jobs/pipeline.ts';
import { streamCheckpoints } from '../../../src/jobs/train/stream-checkpoints.ts';
import { StreamLoader } from '../../../src/jobs/train/stream-loader.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { openAttempt } from '../../../src/storage/results/index.ts';
import { collect, folderOf } from '../../support/data.ts';
import { scratchFolder } from '../../support/folders.ts';
import { onLocalRanks } from '../../support/gangs.ts';
import { filesBelow } from '../../support/jobs.ts';

function spillTo(folder) {
  vi.stubEnv('TMPDIR', folder);
  onTestFinished(() => vi.unstubAllEnvs());
}

test('blocks past the budget go to a file with no name, and keep their changes', () => {
  const folder = scratchFolder();
  spillTo(folder);
  const spill = new Spill(3);
  const blocks = [
    [1, 2],
    [3, 4],
    [5, 6, 7],
  ].map((bytes) => spill.keep(Uint8Array.from(bytes)));
  blocks[1].update((outer) => blocks[2].update((inner) => ([outer[0], inner[0]] = [inner[0], outer[0]])));
  expect(blocks.map((block) => [...block.read()])).toEqual([
    [1, 2],
    [5, 4],
    [3, 6, 7],
  ]);
  expect([spill.bytesOnDisk, readdirSync(folder)]).toEqual([5, []]);
  spill.close();
});

test('a disk that cannot be written to is named, with the remedy', () => {
  spillTo(join(scratchFolder(), 'absent'));
  expect(() => new Spill(0).keep(Uint8Array.of(1))).toThrow(/absent.*spec\.memoryBudget/);
});

test('ranks get even shares of one file, and a replacement gets the rows of the rank that it replaces', async () => {
  const lines = Array.from({ length: 10_000 }, (_, line) => `line ${line}`);
  const input = inputSpec.parse({ uri: folderOf({ 'lines.txt': lines.join('\n') }) });
  const storage = openStorage();
  const plan = await planInput(storage, {
    input,
    files: await listInput(storage, input.uri),
    seed: 0,
    purpose: 'train',
  });
  const source = { storage, plan, through: await Pipeline.open([]), budgetBytes: 30_000 };
  const newLoader = () =>
    new StreamLoader({ ...source, checkDimension() {}, checkRows() {}, onProgress() {} });
  const loaders = [newLoader(), newLoader(), newLoader()];
  const load = () =>
    onLocalRanks(3, async (gang) => {
      const { rows } = await loaders[gang.rank].load(gang);
      return [...rows.batches()].flatMap(({ texts, positions }) =>
        texts.map((text, row) => [positions[row], text]),
      );
    });
  const shares = await load();
  expect(shares.map((share) => share.length).toSorted((left, right) => left - right)).toEqual([
    3333, 3333, 3334,
  ]);
  expect(shares.flat().toSorted(([left], [right]) => left - right)).toEqual([...lines.entries()]);
  loaders[1] = newLoader();
  expect(await load()).toEqual(shares);
});

test("a state in several notes comes back, unless any rank's note is damaged", async () => {
  const folder = scratchFolder();
  const attempt = openAttempt(openStorage(), folder, 'attempt');
  const onRanks = (use) =>
    onLocalRanks(2, async (gang) => use(await streamCheckpoints({ gang, attempt, inform() {} }), gang.rank));
  const restore = async (checkpoints) => {
    const pieces = await checkpoints.restore();
    return pieces && (await collect(pieces)).map((piece) => piece.at(-1));
  };
  await onRanks((checkpoints, rank) =>
    checkpoints.save(() => [1, 2, 3].map((value) => new Uint8Array(2 ** 21).fill(value + rank))),
  );
  expect(await onRanks(restore)).toEqual([
    [1, 2, 3],
    [2, 3, 4],
  ]);
  writeFileSync(
    join(
      folder,
      filesBelow(folder).findLast((name) => name.includes('pieces')),
    ),
    'damaged',
  );
  expect(await onRanks(restore)).toEqual([undefined, undefined]);
});
