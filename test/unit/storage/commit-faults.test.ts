import { cpSync, existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { commitResult, finishCommit, readResult } from '../../../src/storage/results/index.ts';
import { scratchFolder } from '../../support/folders.ts';
import {
  commitFiles,
  expectOneWinnerOfEachRace,
  expectPublished,
  FIRST,
  prepareCommit,
  publicContents,
  resultContents,
  SECOND,
  THIRD,
} from '../../support/results.ts';

const storage = openStorage({});

/**
 * Commits SECOND over FIRST again and again, each time stopping the writer one storage call later. `check` gets
 * the folder, whether SECOND has been committed, and `thaw`, which lets the writer run to its end.
 */
async function atEveryCall(check) {
  const template = `${scratchFolder()}/result`;
  await commitFiles(storage, template, FIRST);
  const commit = await prepareCommit(storage, template, SECOND);
  const committed = new Set();
  for (let limit = 0; ; limit++) {
    const folder = `${scratchFolder()}/result`;
    cpSync(template, folder, { recursive: true });
    const writer = stoppingAfter(limit);
    const replaces = await readResult(writer.storage, folder);
    writer.arm();
    const outcome = commitResult(writer.storage, folder, { ...commit, replaces });
    if ((await Promise.race([writer.stopped, outcome])) !== 'stopped') break;
    const isCommitted = (await readResult(storage, folder)).version !== replaces.version;
    committed.add(isCommitted);
    await check({ folder, isCommitted, thaw: () => writer.thaw(outcome) });
  }
  expect([...committed]).toEqual([false, true]);
}

/** A storage whose calls, once `limit` have been made, wait for the thaw. */
function stoppingAfter(limit) {
  let left = Infinity;
  let announce;
  let resume;
  const stopped = new Promise((resolve) => (announce = resolve));
  const thawed = new Promise((resolve) => (resume = resolve));
  const running = [];
  const guarded =
    (method) =>
    async (...args) => {
      if (left-- <= 0) {
        announce(Promise.allSettled(running).then(() => 'stopped'));
        await thawed;
      }
      running.push(storage[method](...args));
      return running.at(-1);
    };
  return {
    storage: Object.fromEntries(Object.keys(storage).map((method) => [method, guarded(method)])),
    stopped,
    arm: () => (left = limit),
    thaw(outcome) {
      resume();
      return outcome;
    },
  };
}

test('a commit cut off at any call leaves one whole result, which the next run publishes', async () => {
  await atEveryCall(async ({ folder, isCommitted }) => {
    const expected = isCommitted ? SECOND : FIRST;
    expect(await resultContents(storage, folder)).toEqual(expected);
    await (await readResult(storage, folder)).verify();
    // Programs that wait for _SUCCESS never see a mix either.
    const { _SUCCESS: success, ...visible } = await publicContents(storage, folder);
    expect(success === undefined ? [visible] : [FIRST, SECOND]).toContainEqual(visible);

    await finishCommit(storage, folder);
    await expectPublished(storage, folder, expected);
    if (!isCommitted) await commitFiles(storage, folder, SECOND);
    expect(await storage.list(`${folder}/_attempts`)).toEqual([]);
  });
});

test('a writer frozen at any call, and thawed after a newer commit, changes nothing', async () => {
  await atEveryCall(async ({ folder, isCommitted, thaw }) => {
    await commitFiles(storage, folder, THIRD);
    expect(await thaw()).toBe(isCommitted);
    await expectPublished(storage, folder, THIRD);
    expect(existsSync(`${folder}/_attempts`)).toBe(false);
  });
});

test('a writer frozen at any call, and thawed amid newer work of the same name, spares it', async () => {
  await atEveryCall(async ({ folder, isCommitted, thaw }) => {
    const newer = await prepareCommit(storage, folder, THIRD);
    expect(await thaw()).toBe(true);
    // If the frozen writer had not yet committed, the two are rivals and the first to commit wins.
    expect(await commitResult(storage, folder, newer)).toBe(isCommitted);
    await expectPublished(storage, folder, isCommitted ? THIRD : SECOND);
  });
});

test('a commit whose reply is lost recognises its own manifest', async () => {
  const folder = scratchFolder();
  const repeating = {
    ...storage,
    async writeIfUnchanged(...args) {
      await storage.writeIfUnchanged(...args);
      return storage.writeIfUnchanged(...args);
    },
  };
  await commitFiles(repeating, folder, FIRST);
  await expectPublished(storage, folder, FIRST);
});

test('of overlapping commits exactly one wins, whole', async () => {
  await expectOneWinnerOfEachRace(storage, scratchFolder());
});
