import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WorkQueue } from '../../../operator/runtime/work-queue.ts';

vi.mock('node:timers/promises', () => ({
  setTimeout: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
}));

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** `passes` lists each pass as `key@time`. */
function startQueue(handle = async () => {}, limits = {}) {
  const passes = [];
  const startedAt = performance.now();
  const queue = new WorkQueue({
    concurrency: 2,
    passesPerSecond: 1000,
    firstRetryMs: 100,
    longestRetryMs: 400,
    ...limits,
    handle(key) {
      passes.push(`${key}@${performance.now() - startedAt}`);
      return handle(key);
    },
  });
  queue.start();
  return { queue, passes };
}

test('merges repeats of a key, runs it once at a time, and keeps to its concurrency', async () => {
  const { queue, passes } = startQueue(() => new Promise((resolve) => setTimeout(resolve, 50)));
  for (const key of 'aaabcc') queue.add(key);
  await vi.advanceTimersByTimeAsync(1000);
  expect(passes).toEqual(['a@0', 'b@0', 'a@50', 'c@50']);
});

test('doubles the wait after each failure of a key, up to a limit, and holds up no other', async () => {
  const { queue, passes } = startQueue(async (key) => {
    if (key === 'bad') throw new Error('no');
  });
  queue.add('bad');
  queue.addAfter('good', 150);
  await vi.advanceTimersByTimeAsync(1100);
  expect(passes).toEqual(['bad@0', 'bad@100', 'good@150', 'bad@300', 'bad@700', 'bad@1100']);
});

test('keeps to its rate', async () => {
  const { queue, passes } = startQueue(undefined, { passesPerSecond: 10 });
  for (let key = 0; key < 100; key++) queue.add(String(key));
  await vi.advanceTimersByTimeAsync(3000);
  expect(passes).toHaveLength(40);
});

test('wakes a key at the earliest time asked for, and not at once for a time years away', async () => {
  const { queue, passes } = startQueue();
  for (const delay of [500, 200, 900]) queue.addAfter('soon', delay);
  queue.addAfter('late', 2 ** 40);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(passes).toEqual(['soon@200']);
});
