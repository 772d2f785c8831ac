import { afterEach, expect, test, vi } from 'vitest';
import { waitForJobs } from '../../../src/cli/wait-for-jobs.ts';
import { UserError } from '../../../src/support/errors.ts';

vi.mock('node:timers/promises', () => ({ setTimeout: async () => {} }));
afterEach(() => vi.restoreAllMocks());

/** Each reading gives the next status, or throws it if it is an error. */
function jobWith(title, statuses) {
  async function read() {
    const status = statuses.shift();
    if (status instanceof Error) throw status;
    return { metadata: { name: title, generation: 2 }, status: { observedGeneration: 2, ...status } };
  }
  return { title, read };
}

async function follow(...jobs) {
  const lines = [];
  vi.spyOn(process.stderr, 'write').mockImplementation((text) => lines.push(text.trimEnd()));
  for await (const { metadata, status } of waitForJobs(jobs)) {
    lines.push(`${metadata.name} ended ${status.phase}`);
  }
  return lines;
}

test('progress, losses and outages are told, and jobs end in their order', async () => {
  const working = { phase: 'Running', reason: 'Working', progress: { stage: 'training', percent: 40 } };
  const first = jobWith('a', [
    { phase: 'Complete', observedGeneration: 1 },
    working,
    new Error('timed out'),
    { ...working, reason: 'Recovering', message: 'Waiting.', restarts: 1 },
    { phase: 'Complete', restarts: 1 },
  ]);
  expect(await follow(first, jobWith('b', [{ phase: 'Failed', message: 'No files.' }]))).toEqual([
    'a: waiting for the operator',
    'b: Failed: No files.',
    'a: training (40%)',
    'a: no news from the API server: timed out',
    'a: a worker was replaced (1 so far)',
    'a: Running: Waiting.',
    'a ended Complete',
    'b ended Failed',
  ]);
});

test('a job that is deleted ends the wait', async () => {
  await expect(follow(jobWith('a', [new UserError('a was deleted.')]))).rejects.toThrow('a was deleted.');
});
