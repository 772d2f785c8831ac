import { expect, test } from 'vitest';
import { expectRecoveryFromSignal, expectRecoveryFromEmptyRedis } from '../../support/worker-recovery.ts';

test('when rank 0 is killed, only its replacement reads rows again, and only its own', async () => {
  const requests = await expectRecoveryFromSignal('TrainJob', 0, 'SIGKILL');
  const rowReads = requests.filter(({ path, bytes }) => path.endsWith('.fvecs') && bytes > 66_000);
  expect(rowReads.map(({ path }) => path.split('/').at(-1))).toEqual(['0.fvecs', '1.fvecs', '2.fvecs']);
});

test('a CodeJob’s worker that is told to stop leaves its task to the others', async () => {
  await expectRecoveryFromSignal('CodeJob', 1, 'SIGTERM');
});

test('a TrainJob that loses Redis’s memory and a worker at once still finishes', async () => {
  await expectRecoveryFromEmptyRedis('TrainJob');
});
