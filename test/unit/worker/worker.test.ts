import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { UserError } from '../../../src/support/errors.ts';
import { durableUri } from '../../../worker/durable-uri.ts';
import { HangWatch } from '../../../worker/hang-watch.ts';
import { readPod, threadsFor } from '../../../worker/pod.ts';
import { encodeReport, failureReport } from '../../../worker/report.ts';
import { scratchFolder } from '../../support/folders.ts';

test('a pod gets a thread for each whole CPU, and at least one', () => {
  const all = availableParallelism();
  expect(['100', '1000', '2500', '0', undefined].map(threadsFor)).toEqual([1, 1, 2, all, all]);
});

test('a damaged assignment is refused without quoting it', () => {
  const file = join(scratchFolder(), 'assignment.json');
  writeFileSync(file, '{"gangSecret": hunter2}');
  expect(() => readPod({ COVEY_ASSIGNMENT_FILE: file })).toThrow(/^(?!.*hunter2).*cannot read its job/);
});

test.each([
  ['s3://bucket/models', undefined],
  ['models', 's3://bucket'],
  ['/mnt/data', undefined],
  ['models', '/mnt/data'],
])('the output %s under the root %s is durable', (uri, root) => {
  expect(() => durableUri('spec.output.uri', uri, root, ['/mnt/data/'])).not.toThrow();
});

test.each([
  ['/tmp/models', undefined, 'own disk'],
  ['/mnt/data-2/models', undefined, 'own disk'],
  ['/mnt/data/../models', undefined, 'own disk'],
  ['models', '/tmp', 'own disk'],
  ['models', undefined, 'COVEY_ROOT'],
])('the output %s under the root %s is refused', (uri, root, words) => {
  expect(() => durableUri('spec.output.uri', uri, root, ['/mnt/data'])).toThrow(words);
});

test('a link out of a volume does not make an output durable', () => {
  const volume = join(scratchFolder(), 'volume');
  mkdirSync(volume);
  symlinkSync('..', join(volume, 'outside'));
  expect(() => durableUri('spec.output.uri', 'outside/models', volume, [volume])).toThrow(UserError);
});

test('a long report stays JSON within the size that Kubernetes keeps', () => {
  const failed = encodeReport(failureReport(new UserError(`a.csv: ${'ü"'.repeat(50_000)} Mend it.`)));
  expect(JSON.parse(failed).message).toMatch(/^a\.csv: .* Mend it\.$/);
  const many = Object.fromEntries(Array.from({ length: 500 }, (_, index) => [`metric${index}`, index]));
  const complete = encodeReport({ outcome: 'complete', metrics: { ...many, rows: 1, seconds: 2 } });
  expect(JSON.parse(complete).metrics).toMatchObject({ metric0: 0, rows: 1, seconds: 2 });
  expect(Math.max(Buffer.byteLength(failed), Buffer.byteLength(complete))).toBeLessThanOrEqual(4096);
});

test('only time without progress, and not spent waiting for others, counts as a hang', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let isWaiting = true;
  let hang;
  const watch = new HangWatch(10, () => isWaiting);
  watch.hang.catch((error) => (hang = error));
  await vi.advanceTimersByTimeAsync(60_000);
  isWaiting = false;
  await vi.advanceTimersByTimeAsync(9000);
  watch.noteProgress('rotations');
  await vi.advanceTimersByTimeAsync(10_000);
  expect(hang).toBeUndefined();
  await vi.advanceTimersByTimeAsync(1000);
  expect(failureReport(hang)).toMatchObject({
    reason: 'NoProgress',
    message: expect.stringMatching(/10 s in the stage "rotations".*progressDeadlineSeconds/),
  });
});
