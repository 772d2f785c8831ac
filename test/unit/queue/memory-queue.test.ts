import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { MemoryQueue } from '../../../src/queue/memory-queue.ts';

test('results come in task order, from no more tasks at a time than asked', async () => {
  let running = 0;
  let mostRunning = 0;
  async function work(task) {
    mostRunning = Math.max(mostRunning, ++running);
    await sleep(5 - task);
    running--;
    return task * task;
  }
  const results = await new MemoryQueue().run({ name: 'squares', taskCount: 5, concurrency: 2, work });
  expect({ results, mostRunning }).toEqual({ results: [0, 1, 4, 9, 16], mostRunning: 2 });
});

test('a failure lets running tasks end, and starts no more', async () => {
  const ended = [];
  async function work(task) {
    if (task === 0) throw new Error('broken');
    await sleep(5);
    ended.push(task);
  }
  const run = new MemoryQueue().run({ name: 'failing', taskCount: 9, concurrency: 2, work });
  await expect(run).rejects.toThrow('broken');
  expect(ended).toEqual([1]);
});
